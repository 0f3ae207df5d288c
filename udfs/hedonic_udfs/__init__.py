"""Private. What executors run per partition: numba kernels and thin pandas UDFs over them."""

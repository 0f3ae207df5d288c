"""Record linkage inside one county, on Arrow tables and NumPy arrays."""

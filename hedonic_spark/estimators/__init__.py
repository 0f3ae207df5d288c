"""Private. The maths, in NumPy and SciPy. Nothing here imports pyspark."""

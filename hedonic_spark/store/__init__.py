"""Private. The Spark session, table schemas, Delta reads and writes, and run records."""

"""Private. The Spark stages and the runner."""

"""Private. The Spark stages, in the order that flow.py gives."""

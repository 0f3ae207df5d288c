"""Private. The sample stage."""

"""Private. What `hedonic_spark` exports is defined here; docs/python.md describes it."""

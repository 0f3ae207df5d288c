"""Private. What runs the stages: what is out of date, a stage's dealings with the store, and the run itself."""

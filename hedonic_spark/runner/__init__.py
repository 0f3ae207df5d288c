"""Private. What runs the stages: it finds what is out of date, runs that, and publishes the run."""

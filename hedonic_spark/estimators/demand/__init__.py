"""Private. Demand from implicit prices."""

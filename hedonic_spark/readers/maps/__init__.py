"""Private. Readers of grids, tables by area, lists of events and zones."""

"""Private. The expose stage."""

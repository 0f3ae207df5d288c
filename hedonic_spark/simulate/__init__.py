"""Private. Markets with known truth, written as the raw files users have."""

"""Repeat sales with a price function for each year."""

"""Readings of an amenity, the sites that they come from, and each site's level in a year."""

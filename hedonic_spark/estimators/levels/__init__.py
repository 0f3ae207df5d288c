"""Private. Sources of levels: one function from houses and years to levels, for each form of amenity."""

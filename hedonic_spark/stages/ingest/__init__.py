"""Read the files that a study names into typed tables."""

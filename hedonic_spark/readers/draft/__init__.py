"""Draft a study from the files that a user has."""

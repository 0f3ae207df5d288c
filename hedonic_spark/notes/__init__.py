"""The catalogue of notes: a module an area, each with a list `CODES`."""

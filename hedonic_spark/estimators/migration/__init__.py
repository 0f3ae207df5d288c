"""Private. The dynamic migration model of Bishop (2008, chapter 1)."""

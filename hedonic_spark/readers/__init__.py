"""Private. One module a source format, over one shared layer for text and spreadsheets."""

"""Charts as SVG. Marks are placed by percentage and text is in pixels, so it is legible at any width."""

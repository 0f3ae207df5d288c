"""Private. The study file's schema and the papers' presets."""

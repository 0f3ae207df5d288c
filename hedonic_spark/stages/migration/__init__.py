"""The migration flow: prepare the panel, then estimate."""

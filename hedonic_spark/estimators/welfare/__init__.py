"""What a change of level is worth to households, given their MWTP curves."""

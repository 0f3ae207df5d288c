"""Link deeds to mortgages, and follow households from purchase to purchase."""

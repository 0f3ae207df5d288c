"""The placebo stage, which fits each price model again on made-up maps, on executors."""

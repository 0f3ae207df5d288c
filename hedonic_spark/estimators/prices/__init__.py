"""Private. Price gradients."""

"""Two-stage least squares and its diagnostics, from cross-products and summed scores alone."""

"""Kernel price models: local polynomials whose sums cost a pass over the sales, not one a point."""

"""Parametric price functions, one regression a market."""

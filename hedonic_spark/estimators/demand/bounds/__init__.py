"""Bounds on the slope of MWTP from imperfect instruments (Zhang, Boyle and Kuminoff 2015)."""

"""Kernels of the migration model."""

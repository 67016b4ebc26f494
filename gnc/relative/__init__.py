"""Relative motion: the C elements and their linear model."""

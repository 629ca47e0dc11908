"""Spatial econometrics."""

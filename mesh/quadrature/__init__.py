"""Integration points and weights."""

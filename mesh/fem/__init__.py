"""Basis functions and finite element matrices."""

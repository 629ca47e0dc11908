"""Adaptive Metropolis chains, their checkpoints and their result."""

"""Bayesian model averaging, over rival fits or over fits that are conditional on some parameters."""

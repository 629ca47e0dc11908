"""Partial effects: the mean response along one or two covariates."""

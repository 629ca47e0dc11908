"""Covariates that are missing or measured with error."""

"""Estimating the parameters, and predicting with them."""

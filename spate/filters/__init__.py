"""Kalman filters for each layout of the data, and the choice between them."""

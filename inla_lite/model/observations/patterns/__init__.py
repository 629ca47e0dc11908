"""Likelihoods of point patterns: log-Gaussian Cox processes, thinned ones, and Hawkes processes."""

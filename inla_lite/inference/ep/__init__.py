"""Expectation propagation, which takes the place of the Laplace approximation where that is poor."""

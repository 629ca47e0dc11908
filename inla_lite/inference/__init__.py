"""Stage 3: from a model to weighted Gaussian approximations, by nested Laplace approximations."""

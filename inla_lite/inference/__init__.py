"""From a model to its posterior, by nested Laplace approximations."""

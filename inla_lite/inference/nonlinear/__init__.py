"""Iterated linearisation, for predictors that are not linear in the latent vector."""

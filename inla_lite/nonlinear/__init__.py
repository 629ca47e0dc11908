"""Predictors that are not linear in the latent vector, and their fit by iterated linearisation."""

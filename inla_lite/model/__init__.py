"""Stage 2: from terms and their data to a latent Gaussian model."""

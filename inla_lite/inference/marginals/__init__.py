"""The strategies that correct the marginals of the latent vector."""

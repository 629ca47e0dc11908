"""The posterior of the hyperparameters: its modes, and the integration over it."""

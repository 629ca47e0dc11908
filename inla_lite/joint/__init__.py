"""Models of several likelihoods that share effects, each with its own table, family and predictor."""

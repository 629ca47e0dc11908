"""Monte Carlo estimators of the probability that a field keeps within limits everywhere."""

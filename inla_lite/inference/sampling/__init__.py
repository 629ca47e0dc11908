"""Markov chain Monte Carlo on the exact posterior, with a fit as the proposal. Read ``run`` first."""

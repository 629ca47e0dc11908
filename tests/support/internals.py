"""The stages between a formula and a fit, for the tests that check one of them."""

import numpy as np

import inla_lite as il


def latent_gaussian(*arguments, **keywords):
    """The model that inference sees."""
    joint = il.Model(*arguments, **keywords)._joint
    return joint.model.linearise(np.zeros(joint.predictor.size)).model

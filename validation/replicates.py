"""One replicate of a calibration study: a truth from the prior, data from the truth, and where the fit puts it."""

import warnings
import zlib
from functools import partial
from typing import Any

import numpy as np

import inla_lite as il
from inla_lite.posterior import targets
from validation.studies import Sample, Study, Truth


def generator(name: str, replicate: int) -> np.random.Generator:
    """A replicate's seed is its study's name and its number, so there is none to choose."""
    return np.random.default_rng([zlib.crc32(name.encode()), replicate])


def source(name: str) -> str:
    """Studies whose names begin with the same word have the same data."""
    return name.split()[0]


def ranks(fit: il.Fit, truth: Truth, sample: Sample) -> dict[str, list[float]]:
    """The posterior probability below each true value. A 95% interval covers those from 0.025 to 0.975.

    These are the distributions behind the fit's tables. ``fit.marginal`` would take longer than the fit.
    """
    names = list(fit._problem.predictor.coefficients.priors)
    fixed = fit._coefficients(None).marginals.cdf(np.array([[truth[name] for name in names]]))
    found = {name: [float(rank)] for name, rank in zip(names, fixed[0], strict=True)}
    for name, (values, weights, _) in fit._posterior.hyperparameters().items():
        found[name] = [float(weights @ (values < truth[name]))]
    predicted = fit._distributions(partial(targets.predictor, fit._read(sample.new)))
    return found | {"predictions": predicted.cdf(sample.predictor[None])[0].tolist()}


def doubts(fit: il.Fit) -> list[str]:
    """What ``diagnose`` says against the approximation."""
    return [each.message for each in fit.diagnose().findings if "approximation" in each.topic + each.message]


def replicate(name: str, study: Study, diagnosed: int, number: int) -> dict[str, Any]:
    """The first ``diagnosed`` replicates also have their doubts."""
    rng = generator(source(name), number)
    truth = study.draw_truth(rng)
    sample = study.simulate(truth, rng)
    try:
        with warnings.catch_warnings(action="ignore", category=il.FitWarning):
            fit = study.fit(sample.data)
            result = {"truth": truth, "ranks": ranks(fit, truth, sample), "warnings": list(fit.warnings)}
            return result | ({"doubts": doubts(fit)} if number < diagnosed else {})
    except Exception as error:  # Whatever a fit raises is a result of the study.
        return {"truth": truth, "error": repr(error)}

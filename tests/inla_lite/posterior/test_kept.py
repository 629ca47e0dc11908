import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import inla_lite as il
from inla_lite.linalg import SparseGaussian
from inla_lite.model.latent import Latent
from inla_lite.posterior import kept
from inla_lite.results import row_review

from fields import sites

NEW = sites(30, np.random.default_rng(1))
pytestmark = pytest.mark.filterwarnings("ignore:The whole mean is far")


def survey():
    rng = np.random.default_rng(0)
    data = sites(40, rng)
    return data.assign(amount=rng.gamma(3, np.exp(data["x"])) * (rng.random(40) < 0.4 + data["y"] / 2))


def fit_field(family="gaussian"):
    effects = {"f": il.GP(range=0.4, sigma=0.3, nu=1)}
    return il.fit("amount ~ f(x, y)", survey(), family=family, effects=effects, strategy="variational", threads=1)


def count_calls(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **options: calls.append(1) or method(*given, **options))
    return calls


@pytest.mark.parametrize("family", ["gaussian", "delta_gamma"])
def test_what_is_kept_changes_no_result(monkeypatch, family):
    fit = fit_field(family)

    def results():
        tables = [NEW, NEW + 0.01, NEW[::-1], NEW]
        marginals = [fit.posterior(table).marginals for table in tables]
        found = np.array([[own.means, own.sds] for own in marginals])
        marginals[0].means[:] = np.nan
        return found, pd.concat([fit.predict(table) for table in tables])

    first, again = results(), results()
    monkeypatch.setattr(kept.Kept, "factor", lambda self, sources, size, make: make())
    monkeypatch.setattr(kept.Kept, "map", lambda self, sources, size, contents, make: make())
    for shared, repeated, afresh in zip(first, again, results(), strict=True):
        assert_array_equal(shared, repeated)
        assert_allclose(shared, afresh, rtol=1e-7, atol=1e-9)


def test_a_map_and_the_factors_are_worked_out_once(monkeypatch):
    fit = fit_field("delta_gamma")
    fit.predict(NEW)
    factors = count_calls(monkeypatch, Latent, "factor")
    variances = count_calls(monkeypatch, SparseGaussian, "variances")
    fit.predict(NEW, parameter="presence")
    assert fit.posterior(NEW).marginals.mean.shape == (30,)
    assert len(variances) <= 2 * row_review._POINTS_TRIED  # Those of the review, at a few points.
    variances.clear()
    fit.predict(NEW + 0.01)
    fit.sample(20, NEW)
    assert variances
    assert not factors


def test_memory_is_bounded_and_never_sent():
    one, other, size = kept.Kept(), kept.Kept(), 0.4 * kept._BYTES
    sources = [[object()] for _ in range(3)]
    for number, own in enumerate(sources):
        one.factor(own, size, number.__int__)
        one.map([], size, lambda number=number: [np.array([number])], lambda: (np.ones(1),))
    assert [one.factor(own, size, lambda: None) for own in sources] == [0, 1, None]
    assert [one.map([], size, lambda k=k: [np.array([k])], lambda: (np.zeros(1),))[0] for k in (2, 1, 0)] == [1, 1, 0]
    assert pickle.loads(pickle.dumps(one)).factor(sources[0], np.inf, lambda: None) is None
    other.factor(sources[0], size, lambda: None)
    assert one.factor(sources[0], size, lambda: None) is None

import functools
import math
import warnings

import numpy as np
import pandas as pd
import pytest

import inla_lite as il
from inla_lite.priors import Gamma, Normal

from reference_cases import Case, boston_average


def assert_close(ours, theirs, means=0.05, sds=0.05, columns=("mean", "q0.025", "q0.975")):
    theirs = pd.DataFrame(theirs).T if isinstance(theirs, dict) else theirs
    for column in columns:
        assert np.all(np.abs(ours[column].to_numpy() - theirs[column]) <= means * theirs["sd"] + 1e-12), column
    assert ours["sd"].to_numpy() == pytest.approx(theirs["sd"].to_numpy(), rel=sds)


@pytest.mark.parametrize("name", ["sem", "slm", "sdm"])
def test_boston_agrees_with_r(reference, name):
    case = Case(reference, f"boston_{name}")
    results, fit = case.results, boston_average(reference, name)
    assert fit.grid["log_marginal_likelihood"].to_numpy() == pytest.approx(results["grid"]["mlik"], abs=0.01)
    assert fit.log_marginal_likelihood == pytest.approx(results["mlik"], abs=0.1)
    assert_close(fit.fixed, results["fixed"])
    assert_close(fit.hyper.loc[list(results["hyper"])], results["hyper"])
    assert_close(fit.effects["spatial"], case.table("latent"))
    for kind, impacts in results["impacts"].items():
        assert_close(fit.impacts[kind].loc[list(impacts)], impacts)


def test_leroux_agrees_with_r(reference):
    case, boston = Case(reference, "boston_leroux"), Case(reference, "boston_besag")
    data, graph, vague = pd.read_csv(reference / "inla/boston/data.csv"), boston.graph(), Gamma(0.001, 0.001)
    formula = f"log_CMEDV ~ {' + '.join(data.columns[1:-1])} + spatial(tract)"
    options = {"family": il.families.Gaussian(precision=vague), "fixed_prior": Normal(0, 1000**0.5)}

    @functools.cache
    def fit_at(rho):
        return il.fit(formula, data, effects={"spatial": il.Leroux(graph, rho=rho, precision=vague)}, **options)

    with pytest.warns(il.FitWarning, match=r"edge of its grid, 0\.99"):
        fit = il.average(fit_at, {"rho": np.linspace(0.8, 0.99, 20)})
    results = case.results
    assert fit.grid["log_marginal_likelihood"].to_numpy() == pytest.approx(results["grid"]["mlik"], abs=0.1)
    assert fit.log_marginal_likelihood == pytest.approx(results["mlik"], abs=0.1)
    assert_close(fit.fixed, results["fixed"], 0.1)
    assert_close(fit.effects["spatial"], case.table("latent"), 0.1, 0.1, ["mean"])
    # R gives the last value, where the density is highest, a whole step. We integrate up to it, with half a step.
    as_in_r = il.average(fit_at, {"rho": np.linspace(0.8, 0.99, 20)}, discrete=["rho"])
    assert_close(as_in_r.effects["spatial"], case.table("latent"))
    assert_close(fit.fitted, case.table("fitted"), 0.1, 0.1)
    assert_close(
        fit.hyper.loc[["rho", "family.sigma", "spatial.sigma"]],
        {name: results["hyper"][name] for name in ("lambda", "family.sigma", "spatial.sigma")},
        0.1,
    )


@pytest.mark.parametrize(
    ("ours", "theirs", "lags"), [("lag", "ML_Lag", 0), ("error", "ML_Error", 0), ("durbin", "ML_Lag", 1)]
)
def test_flat_priors_give_maximum_likelihood(ours, theirs, lags):
    boston = il.datasets.boston()
    data, columns = boston.data, ["CRIM", "RM", "NOX", "LSTAT"]
    fit = getattr(il.econometrics, ours)(
        f"log_CMEDV ~ {' + '.join(columns)}",
        data,
        graph=boston.graph,
        standardize=True,
        fixed_prior=Normal(0, math.inf),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        spreg, libpysal = pytest.importorskip("spreg"), pytest.importorskip("libpysal")
        order = boston.graph.locate(data["tract"])
        weights = libpysal.weights.W.from_sparse(boston.graph.adjacency[order][:, order])
        weights.transform = "r"
        peer = getattr(spreg, theirs)(
            data[["log_CMEDV"]].to_numpy(), data[columns].to_numpy(), weights, slx_lags=lags, method="LU"
        )
    table = pd.concat([fit.fixed, fit.hyper.loc[["rho"]]])
    assert np.all(np.abs(table["mean"] - peer.betas.ravel()) < 0.25 * table["sd"])
    assert table["sd"].to_numpy() == pytest.approx(peer.std_err, rel=0.1)
    assert fit.dic == pytest.approx(-2 * peer.logll + 2 * (len(table) + 1), abs=0.5)

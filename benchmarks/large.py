"""Time and peak memory of models with very many regions, replicates or constraints, each in a process of its own."""

import subprocess
import sys
import time

import numpy as np
import pandas as pd
from scipy import sparse

import inla_lite as il

from measure import peak_megabytes, print_header, print_row, yardstick


def lattice(rows: int, columns: int) -> sparse.csr_array:
    across, along = (sparse.eye_array(size, k=1) + sparse.eye_array(size, k=-1) for size in (rows, columns))
    return sparse.csr_array(sparse.kronsum(along, across))


def counts(risk: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    return pd.DataFrame({"y": rng.poisson(10 * np.exp(risk + rng.normal(0, 0.1, len(risk)))), **columns})


def bym2() -> il.Fit:
    """BYM2 on 50,000 regions, of which 500 are islands and 1,000 lie in small pieces."""
    pieces = [lattice(194, 250), *[lattice(2, 2)] * 250, sparse.csr_array((500, 500))]
    region = np.arange(50_000)
    data = counts(np.sin(region % 250 / 20) * np.cos(region // 250 / 15) / 2, region=region)
    return il.fit("y ~ area(region)", data, family="poisson", effects={"area": il.BYM2(sparse.block_diag(pieces))})


def replicates() -> il.Fit:
    """2,000 replicates of a walk on 50 knots, each summing to zero."""
    group, year = np.divmod(np.arange(100_000), 50)
    walks = np.random.default_rng(1).normal(0, 0.1, (2000, 50)).cumsum(axis=1)
    data = counts((walks - walks.mean(axis=1, keepdims=True)).ravel(), group=group, year=year)
    return il.fit("y ~ walk(year, group)", data, family="poisson", effects={"walk": il.Kronecker(il.RW1(), il.IID())})


def interaction() -> il.Fit:
    """Knorr-Held's fourth interaction on 500 regions and 12 years, beside its main effects."""
    (year, region), graph = np.divmod(np.arange(6000), 500), il.Graph(lattice(20, 25))
    data = counts(
        np.sin(region % 25 / 4 + year / 5) * np.cos(region // 25 / 5) / 2 + year / 20, region=region, year=year
    )
    effects = {"area": il.Besag(graph), "both": il.Kronecker(il.Besag(graph), il.RW1())}
    return il.fit("y ~ area(region) + rw1(year) + both(region, year)", data, family="poisson", effects=effects)


def lag() -> il.Fit:
    """A spatial lag model on 50,000 regions, with 10 covariates and their impacts."""
    rng, links = np.random.default_rng(0), lattice(200, 250)
    data = pd.DataFrame(rng.normal(size=(50_000, 10))).add_prefix("x")
    formula, y = f"y ~ {' + '.join(data.columns)}", (own := data.sum(axis=1) / 3 + rng.normal(size=50_000))
    for _ in range(60):
        y = own + 0.6 * (links @ y) / links.sum(axis=1)
    fit = il.econometrics.lag(formula, data.assign(y=y), graph=links, standardize=True)
    assert abs(fit.impacts["total"]["mean"].mean() - 1 / 3 / 0.4) < 0.02
    return fit


CASES = {case.__name__: case for case in (bym2, replicates, interaction, lag)}

if __name__ == "__main__" and len(sys.argv) == 1:
    print_header("model", "seconds", "yardsticks", "peak MB")
    for name in CASES:
        subprocess.run([sys.executable, __file__, name], check=True)
elif __name__ == "__main__":
    case, began = CASES[sys.argv[1]], time.perf_counter()
    fit = case()
    tables = fit.hyper, dict(fit.effects), fit.fitted
    seconds, peak = time.perf_counter() - began, peak_megabytes()
    print_row(case.__doc__.rstrip("."), f"{seconds:.3g}", f"{seconds / yardstick():.0f}", f"{peak:.0f}")

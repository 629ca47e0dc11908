"""Small fits of every kind that can be saved, and what is asked of each once it is loaded.

``python tests/support/saved_cases.py`` saves each case that has no file of today's format in ``tests/saved``, with its
tables beside it. It never replaces a file. The cases use only the public interface, and leave priors at their defaults.
"""

import json
import warnings
import zipfile
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import special, stats

import inla_lite as il
from inla_lite import families, mappers

KEPT = Path(__file__).parents[1] / "saved"


class Case(NamedTuple):
    """``make`` gives the fit, and ``new`` the rows at which it predicts."""

    make: Callable
    new: Callable


# Cases that mix many kinds of column and term.

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(size=(60, 3)), columns=["x", "y", "dist m"], index=np.arange(60)[::-1] * 2).assign(
    soil=pd.Categorical(RNG.choice(["sand", "clay", "löss"], 60), ["sand", "löss", "clay"]),
    region=list("abcdef") * 10,
    day=pd.Timestamp("2020-03-01", tz="Europe/Paris") + pd.to_timedelta(np.arange(60) // 5, "D"),
    effort=RNG.uniform(1, 2, 60),
)
DATA["z"] = np.sin(9 * DATA["x"]) + DATA["y"] + RNG.normal(0, 0.1, 60)
DATA["n"] = pd.array(RNG.poisson(5 * DATA["effort"] * np.exp(DATA["z"] / 2)), "Int64")
DATA.loc[10, "n"] = None
RING = [(one, other) for one, other in zip("abcdef", "bcdefa", strict=True)]
FIELD = il.Matern(il.mesh_lattice(np.linspace(-0.2, 1.2, 5), np.linspace(-0.2, 1.2, 5)), range=0.9, sigma=0.5)
DEPTH = xr.DataArray(np.arange(9.0).reshape(3, 3), coords={"y": [0, 0.5, 1], "x": [0, 0.5, 1]})
KNOWN = il.families.Gaussian(sigma=0.5)


def terms():
    formula = "n ~ soil + bs(`dist m`, df=4) + scale(x) + C(x > 0.5, contr.sum) + area(region) + ar1(day)"
    effects = {"area": il.BYM2(RING, sigma=stats.halfnorm(scale=0.5), phi=0.5)}
    return il.fit(formula, DATA, family="poisson", exposure="effort", effects=effects, integration="eb")


def automatic():
    return il.fit(
        "z ~ field(x, y)", DATA, family=KNOWN, effects={"field": il.Matern(max_nodes=150, sigma=1)}, integration="eb"
    )


def refined():
    data = DATA.assign(z=np.sin(150 * DATA["x"]))
    return il.fit("z ~ field(x)", data, family=KNOWN, effects={"field": il.Matern(sigma=1)}, integration="eb")


def joint():
    models = [
        il.observe("z ~ 1 + field(x, y)", DATA, family=KNOWN, predictor="Intercept + exp(size) * field"),
        il.point_process("x + y ~ 1 + depth + field(x, y)", DATA, window=shapely.box(0, 0, 1, 1)),
    ]
    return il.fit(
        models, effects={"field": FIELD, "size": il.Scalar(il.priors.Normal(0, 0.2))}, covariates={"depth": DEPTH}
    )


def average():
    return il.average(
        lambda slope: il.fit("z ~ x", DATA, family=KNOWN, offset=slope * DATA["y"].to_numpy()),
        {"slope": np.arange(0, 2.2, 0.25)},
    )


def lag():
    links = [(one, other) for one, other in zip(DATA.index, np.roll(DATA.index, 1), strict=True)]
    return il.econometrics.lag("z ~ x", DATA, graph=links, standardize=True)


MIXED = {case.__name__: case for case in (terms, automatic, refined, joint, average, lag)}
CASES = {name: Case(make, lambda: DATA.iloc[::-1].assign(offset=0.0)) for name, make in MIXED.items()}


# One small table serves all the other cases. A file holds its whole table, so each case takes only what it reads.


def small_table():
    rng, size = np.random.default_rng(1), 36
    rows = pd.DataFrame(rng.uniform(size=(size, 3)).round(3), columns=["x", "y", "w"], index=np.arange(size) + 100)
    rows = rows.assign(region=list("abcdef") * 6, t=np.arange(size) // 6, g=np.arange(size) // 2 % 3, trials=12)
    signal = np.sin(3 * rows["x"]) - rows["y"] + 0.5 * np.sin(rows["t"]) + np.tile(rng.normal(0, 0.4, 6), 6)
    mean, share, kept = np.exp(1 + signal), special.expit(signal), rng.random(size) > 0.25
    time = rng.weibull(1.5, size) / np.exp(rows["x"])
    return rows.assign(
        z=3 * signal + rng.normal(0, 0.6, size),
        n=rng.poisson(2 * mean),
        k=rng.binomial(12, share),
        some_n=kept * rng.poisson(2 * mean),
        some_k=kept * rng.binomial(12, share),
        binary=rng.binomial(1, share),
        amount=rng.gamma(4, mean / 4),
        rain=kept * rng.gamma(2, mean),
        share=rng.beta(20 * share, 20 * (1 - share)),
        time=time,
        died=rng.random(size) < 0.8,
        start=time * rng.uniform(0, 0.5, size),
        low=np.floor(4 * time) / 4,
        high=np.where(time > 1, np.inf, np.floor(4 * time) / 4 + 0.25),
        unit=np.arange(size),
        gappy=10 + rows["x"].mask(rows["t"] == 2),
        fast=np.sin(14 * rows["x"]) * np.cos(14 * rows["y"]),
    )


def with_derived(rows):
    return rows.assign(
        effort=1 + rows["w"],
        group=rows["region"],
        uneven=rows["t"].abs() ** 1.3,
        date=pd.Timestamp("2021-01-04") + pd.to_timedelta(7 * rows["t"], "D"),
        month=pd.PeriodIndex([pd.Period("2021-01", "M") + int(step) for step in rows["t"]]),
        delay=pd.to_timedelta(36 * rows["t"], "h"),
        lon=300 * rows["x"] - 150,
        lat=140 * rows["y"] - 70,
        roof=0.3 * rows["x"],
        offset=0.0,
    )


SMALL = with_derived(small_table())
SEEN = with_derived(
    pd.DataFrame(
        {"x": [0.2, 0.55, 0.8], "y": [0.7, 0.3, 0.5], "w": [0.4, 0.6, 0.3], "region": list("fac"), "t": [0, 3, 5]},
    ).assign(g=[2, 0, 1], trials=5)
)
# Times before and after those of the data, and a level of ``group`` that the data lack.
UNSEEN = with_derived(SEEN.assign(t=[-1, 3, 8])).assign(group=["f", "new", "c"])
LINKS = [*pairwise("abcdef"), ("a", "d")]
GRAPH = il.Graph(LINKS)
PIECES = il.Graph([("a", "b"), ("b", "c"), ("d", "e"), ("e", "g")], labels=list("abcdefg"))
WALK = np.diff(np.eye(6), axis=0).T @ np.diff(np.eye(6), axis=0)
AXIS = np.linspace(-0.25, 1.25, 4)
PLANE, LINE = il.mesh_lattice(AXIS, AXIS), il.mesh_1d(np.linspace(-0.25, 1.25, 7))
SQUARE = shapely.box(0, 0, 1, 1)
ZONES = {"west": shapely.box(0, 0, 0.5, 1), "east": shapely.box(0.5, 0, 1, 1)}


def east(x, y):
    return x


def flow(x, y):
    return 90 * x


def saturation(Intercept, top, rate, x):
    return Intercept + top * (1 - np.exp(-rate * x))


FUNCTIONS = {each.__name__: each for each in (east, flow, saturation)}


def columns(*texts):
    words = "".join(each if each.isalnum() or each == "_" else " " for each in " ".join(map(str, texts))).split()
    return SMALL[[name for name in SMALL if name in words]]


def fit_small(formula, **options):
    """At the mode of the hyperparameters unless the case says otherwise, since each further point enlarges the file."""
    named = [options.get(key) for key in ("trials", "exposure", "offset", "weights")]
    return il.fit(formula, columns(formula, *named), **{"integration": "eb"} | options)


def observe(formula, **options):
    named = [each for each in options.values() if isinstance(each, str)]
    return il.observe(formula, columns(formula, *named), **options)


def add(name, make, new=UNSEEN):
    assert name not in CASES
    CASES[name] = Case(make, new if callable(new) else new.copy)


def add_fit(name, formula, new=UNSEEN, r_inla=False, **options):
    add(name, partial(fit_small, formula, **options), new)
    if r_inla:
        add(f"r-inla-{name}", partial(fit_small, formula, defaults="r-inla", **options), new)


def add_effect(name, effect, at, new=UNSEEN, r_inla=False):
    add_fit(f"effect-{name}", f"z ~ f({at})", new, r_inla, effects={"f": effect})


def add_joint(name, likelihoods, new=UNSEEN, **options):
    add(name, lambda: il.fit(likelihoods(), **{"integration": "eb"} | options), new)


# Families, with each link and each kind of censoring.

COUNTS = {"poisson": "n", "negative_binomial": "n", "binomial": "k", "beta_binomial": "k"}
RESPONSES = {"gaussian": "z", "student_t": "z", "gamma": "amount", "lognormal": "amount", "tweedie": "rain"}
RESPONSES |= {"beta": "share", **COUNTS, **dict.fromkeys(["exponential", "weibull", "cox"], "Surv(time, died)")}
RESPONSES |= {f"{kind}_{name}": f"some_{y}" for kind in ("zero_inflated", "hurdle") for name, y in COUNTS.items()}
for name, y in RESPONSES.items():
    sizes = {"k": {"trials": "trials"}, "n": {"exposure": "effort"}}.get(y.removeprefix("some_"), {})
    has_own_prior = name not in ("poisson", "binomial", "exponential") and not name.endswith("d_binomial")
    add_fit(f"family-{name}", f"{y} ~ x", r_inla=has_own_prior and "hurdle_" not in name, family=name, **sizes)
add_fit("r-inla-family-hurdle_poisson", "some_n ~ x", family="hurdle_poisson", defaults="r-inla")
for link in ("probit", "cloglog"):
    add_fit(f"link-binomial-{link}", "k ~ x", family=families.Binomial(link=link), trials="trials")
    add_fit(f"link-beta_binomial-{link}", "k ~ x", family=families.BetaBinomial(link=link), trials="trials")
    add_fit(f"link-beta-{link}", "share ~ x", family=families.Beta(link=link))
for link in ("log", "logit", "probit", "cloglog"):
    add_fit(f"link-gaussian-{link}", "share ~ x", family=families.Gaussian(link=link))
for name in ("exponential", "weibull", "cox", "lognormal"):
    add_fit(f"interval-{name}", "Surv(lower=low, upper=high) ~ x", family=name)
add_fit("entry-weibull", "Surv(start, time, died) ~ x", family="weibull")
add_fit("cox-breaks", "Surv(time, died, entry=start) ~ x", family=families.Cox(breaks=[0.3, 0.7]))
add_fit("family-delta_gamma", "rain ~ x", family="delta_gamma")
add_fit("family-delta_lognormal", "rain ~ x", family=families.DeltaLogNormal(link="poisson"), exposure="effort")
add("sampled", lambda: fit_small("z ~ x").mcmc(10, chains=2))
add_fit("family-ordinal", "g ~ x", family=families.Ordinal(link="probit"))
add_fit("family-categorical", "g ~ x", family="categorical")
add_fit("family-ordered_beta", "I(np.clip(1.4 * share - 0.3, 0, 1)) ~ x", family="ordered_beta")
add_fit("family-gev", "z ~ x", family="gev")
add_fit("family-gpd", "amount ~ x", family=families.GPD(threshold=0.001))
for name, y in {"occupancy": "I(1 * (some_n > 0))", "n_mixture": "n"}.items():
    visits = {"family": name, "submodels": {"detection": "~ x"}}
    add(f"family-{name}", partial(il.fit, f"{y} ~ 1", columns(y, "x").assign(site=SMALL["unit"] % 12), **visits))
add_fit("submodel-sigma", "z ~ x", submodels={"sigma": "~ x"})
add_fit("estimated-counts", "amount ~ x", family=families.Poisson(whole=False))
add_fit("offset-and-weights", "n ~ x", family="poisson", offset="y", weights="effort")
add_fit("all-zeros", "I(0 * n) ~ x + iid(group)", family="poisson")

# Fixed terms, and the effects that need no entry.

add_fit("coding-splines", "z ~ bs(x, df=4) + cr(y, df=3, constraints='center') + poly(w, 2)", SEEN)
add_fit("coding-factors", "z ~ C(g, contr.helmert) * center(x) + C(t, contr.poly) + C(y > 0.5)", SEEN)
add_fit("coding-no-intercept", "log(amount) ~ 0 + region + scale(x) + np.sqrt(w)")
add_fit("coding-dates", "z ~ date + x")
add_fit("coding-months", "z ~ I(date.dt.month) + x")
add_fit("iid", "z ~ iid(group)", r_inla=True)
add_fit("iid-twice", "n ~ iid(group) + iid(t)", family="poisson")
add_fit("iid-by", "z ~ x + iid(group, by=x)")
add_fit("rw1", "z ~ rw1(t)", r_inla=True)
add_fit("rw1-by", "z ~ x + rw1(t, by=x)")
add_fit("rw1-months", "z ~ rw1(month)")
add_fit("rw2", "z ~ rw2(t)", r_inla=True)
add_fit("rw2-covariate", "k ~ rw2(x)", family="binomial", trials="trials")
add_fit("rw2-dates", "z ~ rw2(date)")
add_fit("ar1", "z ~ ar1(t)", r_inla=True)
add_fit("ar1-irregular", "z ~ ar1(uneven)", with_derived(SEEN.assign(t=[0, 2.5, 8])))
add_fit("ar1-durations", "z ~ ar1(delay)")
add_fit("matern-line", "z ~ matern(x)")
add_fit("matern-dates", "z ~ matern(date)", SEEN)
add_fit("matern-plane", "z ~ matern(x, y)")
add_fit("gp-plane", "z ~ gp(x, y)")
add_fit("gp-sphere", "z ~ gp(lon, lat)")

# Effects.

add_effect("gp-neighbours", il.GP(neighbours=5, anisotropy=True), "x, y")
add_effect("gp-network", il.Kronecker(il.GP(nu=0.5), il.AR1()), "x, y, t")
add_effect("gp-replicates", il.Kronecker(il.GP(nu=1), il.IID()), "x, y, region")
DISEASES = il.Coregional(il.Besag(GRAPH), sigma={0: 1.0, 1: 2.0, 2: 0.5})
add_fit("effect-multivariate-car", "z ~ f(region, g)", SEEN, family=KNOWN, effects={"f": DISEASES})
add_fit("effect-me", "z ~ y + me(gappy, w)", SEEN.assign(gappy=[np.nan, 10.2, 10.9]), family=KNOWN)
DOSES = {"f": il.Mismeasured(error="estimate", given="I(y ** 2)", spread=0.2), "h": il.Imputed(slope=0.1, spread=2)}
add_fit("effect-mismeasured", "z ~ y + f(x, w) + h(t)", family=KNOWN, effects=DOSES)
add_joint(
    "joint-coregional",
    lambda: [
        il.observe("z ~ f(x, y)", columns("z x y")[:20], family=KNOWN),
        il.observe("n ~ f(x, y)", columns("n x y")[10:30], family="poisson"),
    ],
    effects={"f": il.Coregional(il.GP(range=0.8, nu=0.5), sigma={"z": 2.0})},
)
add_effect("iid-constrained", il.IID(constraints=il.Constraints(np.arange(6.0), 1)), "region")
add_effect("iid-sum-to-zero", il.IID(sum_to_zero=True), "region")
add_effect("slopes", il.Slopes(), "group, x", r_inla=True)
add_effect("three-slopes", il.Slopes(), "group, x, y")
add_effect("rw1-cyclic", il.RW1(cyclic=True), "t")
add_effect("rw1-unscaled", il.RW1(scale=False), "uneven", SEEN)
add_effect("rw2-knots", il.RW2(knots=np.linspace(0, 1, 6)), "x")
add_effect("rw2-period", il.RW2(cyclic=True, period=8), "t")
add_effect("ar3", il.AR(3), "t", r_inla=True)
add_effect("seasonal", il.Seasonal(3), "t", r_inla=True)
add_effect("besag", il.Besag(GRAPH), "region", r_inla=True)
add_effect("besag-pieces", il.Besag(PIECES), "region", SEEN.assign(region=list("gfa")))
add_effect("besag-proper", il.BesagProper(GRAPH), "region", r_inla=True)
add_effect("bym", il.BYM(GRAPH), "region", r_inla=True)
add_effect("bym2", il.BYM2(PIECES), "region", r_inla=True)
add_effect("leroux", il.Leroux(GRAPH), "region", r_inla=True)
add_effect("generic0", il.Generic(WALK, labels=list("abcdef")), "region", r_inla=True)
add_effect("generic1", il.Generic(GRAPH.adjacency, labels=GRAPH.labels, form="generic1"), "region", r_inla=True)
add_effect("rw2d", il.RW2D(shape=(4, 5)), "x, y", r_inla=True)
add_effect("matern2d", il.Matern2D(shape=(4, 5)), "x, y", r_inla=True)
add_effect("matern2d-found", il.Matern2D(nu=2), "t, g", SEEN)
add_effect("type-1", il.Kronecker(il.IID(), il.IID()), "group, g")
add_effect("type-4", il.Kronecker(il.Besag(GRAPH), il.RW1()), "region, t")
add_effect("replicates", il.Kronecker(il.RW2(), il.IID()), "t, g")
add_effect("bym2-in-time", il.Kronecker(il.BYM2(GRAPH), il.AR1()), "region, t", r_inla=True)

# Fields.

add_effect("matern", il.Matern(PLANE), "x, y", r_inla=True)
add_effect("matern-alpha-1", il.Matern(LINE, alpha=1), "x")
add_effect("matern-alpha-3", il.Matern(PLANE, alpha=3, sum_to_zero=True), "x, y")
add_effect("matern-long-range", il.Matern(PLANE, range=5), "x, y")
add_effect("matern-splines", il.Matern(il.mesh_1d(AXIS, degree=2)), "x")
add_effect("matern-sphere", il.Matern(il.mesh_sphere(max_edge=0.9)), "lon, lat")
ROOF = il.MeshSurface(np.column_stack([PLANE.vertices, 0.3 * PLANE.vertices[:, 0]]), PLANE.triangles)
add_effect("matern-surface", il.Matern(ROOF), "x, y, roof")
add_effect("matern-solid", il.Matern(il.mesh_lattice(*[[-0.2, 0.5, 1.2]] * 3), anisotropy=True), "x, y, w")
add_effect("matern-fractional", il.Matern(PLANE, nu=0.6), "x, y")
add_effect("matern-smoothness", il.Matern(LINE, nu="estimate"), "x")
add_effect("matern-anisotropic", il.Matern(PLANE, anisotropy=True), "x, y")
add_effect("matern-angle", il.Matern(PLANE, anisotropy=il.Anisotropy(angle=30)), "x, y")
add_effect("matern-flow", il.Matern(PLANE, anisotropy=il.Anisotropy(angle=flow)), "x, y")
NORTH = {"north": PLANE.vertices[:, 1]}
add_effect("matern-varying", il.Matern(PLANE, range_by={"east": east}, sigma_by=NORTH, anisotropy_by=NORTH), "x, y")
add_effect("matern-cover", il.Matern(max_nodes=100, cover=shapely.box(0, 0, 2, 1)), "x, y", SEEN.assign(x=1.8))
add_effect("barrier", il.Barrier(PLANE, land=shapely.box(0.25, -1, 0.75, 0.25)), "x, y")
add_effect("matern-by-ar1", il.Kronecker(il.Matern(PLANE), il.AR1()), "x, y, t")
add_effect("matern-by-rw2", il.Kronecker(il.Matern(LINE), il.RW2()), "x, t")
add_effect("matern-by-matern", il.Kronecker(il.Matern(LINE), il.Matern(il.mesh_1d(AXIS))), "x, y")
add_effect("automatic-by-ar1", il.Kronecker(il.Matern(max_nodes=100), il.AR1()), "x, y, g")
add_effect("heat-121", il.SpaceTime(PLANE), "x, y, t", SEEN.assign(t=[0, 2.5, 8]))
add_effect("heat-automatic", il.SpaceTime(), "x, g")
for alpha in ((1, 0, 2), (2, 0, 2), (2, 2, 0)):
    add_effect("heat-{}{}{}".format(*alpha), il.SpaceTime(LINE, alpha=alpha), "x, t", SEEN.assign(t=[0, 2.5, 8]))
add_fit("refined-plane", "fast ~ f(x, y)", effects={"f": il.Matern(range=0.08, max_nodes=4000)})
add_fit("fractional-automatic", "z ~ f(x)", effects={"f": il.Matern(nu=0.8)})


def in_degrees(rows):
    import geopandas as gpd

    points = gpd.points_from_xy(5 + rows["x"], 52 + rows["y"], crs="EPSG:4326")
    return gpd.GeoDataFrame(rows.filter(["z"]), geometry=points)


def degrees(formula, **options):
    return il.fit(formula, in_degrees(SMALL), integration="eb", **options)


add("degrees-projected", partial(degrees, "z ~ matern(geometry)"), lambda: in_degrees(SEEN).to_crs("EPSG:3857"))
add(
    "degrees-kept",
    partial(degrees, "z ~ f(geometry)", effects={"f": il.Matern(max_nodes=100)}),
    partial(in_degrees, SEEN),
)

# Mappers and covariates.

add_effect("mapped-mesh", il.Mapped(il.RW2(), mappers.OnMesh(LINE)), "x")
add_effect("mapped-index", il.Mapped(il.AR1(), mappers.Index(6)), "t", SEEN)
add_effect("mapped-matrix", il.Mapped(il.IID(), mappers.Matrix()), "x, y, w")
add_effect("mapped-contrast", il.Mapped(il.IID(), mappers.Factor(coding="contrast")), "region")
add_effect("mapped-product", il.Mapped(il.IID(), mappers.Product(mappers.Factor(), mappers.Linear())), "region, x")
add_effect(
    "mapped-concatenation", il.Mapped(il.IID(), mappers.Concatenation(mappers.Constant(), mappers.Linear())), "x"
)
STRIPS = pd.Series(shapely.box(np.arange(6) / 6, 0, np.arange(1, 7) / 6, 1), list("abcdef"))
add_effect(
    "mapped-over",
    il.Mapped(il.Matern(PLANE), mappers.Over(il.integration_points(STRIPS, PLANE), mappers.OnMesh(PLANE))),
    "region",
)
COVARIATES = {
    "depth": DEPTH,
    "smooth": mappers.Raster(DEPTH**2, method="linear"),
    "zone": ZONES,
    "price": mappers.Zones(STRIPS, [3.0, 1, 4, 1, 5, 9]),
    "along": east,
}
add(
    "covariates",
    lambda: il.fit(
        "z ~ depth + smooth + zone + price + along", columns("x y z"), covariates=COVARIATES, integration="eb"
    ),
)

# Strategies and integrations.

for name in ("gaussian", "low_rank", "variational", "simplified_laplace", "laplace", "ep"):
    add(
        f"strategy-{name}",
        partial(il.fit, "n ~ iid(group)", columns("n group")[:12], family="poisson", strategy=name, integration="eb"),
    )
for name in ("grid", "ccd"):
    add_fit(f"integration-{name}", "n ~ x + iid(group)", family="poisson", integration=name)
add_fit("integration-auto", "z ~ x + iid(group)", integration="auto")

# Joint models, aggregated data and non-linear predictors.

COPIED = {"f": il.IID(), "scaled": il.Copy("f")}


def two(first="z ~ x + f(group)", second="n ~ scaled(group)"):
    return [observe(first), observe(second, family="poisson", exposure="effort")]


add_joint("joint-copy", two, effects=COPIED)
add_joint("r-inla-joint-copy", two, effects=COPIED, defaults="r-inla")
add_joint(
    "joint-shared", partial(two, "z ~ slope(x) + rw1(t)", "n ~ slope(x) + rw1(t)"), effects={"slope": il.Scalar()}
)
add_joint("joint-automatic", partial(two, "z ~ matern(x)", "n ~ matern(x)"))
add_joint("joint-of-one", lambda: [observe("z ~ x + iid(group)")])
CURVE = {"top": il.Scalar(), "rate": il.Scalar(il.priors.LogNormal(0, 1))}
add_joint("nonlinear-text", lambda: [observe("z ~ 1", predictor="Intercept + top * exp(-rate * y)")], effects=CURVE)
add_joint(
    "nonlinear-function",
    lambda: [il.observe("n ~ 1", columns("n x"), family="poisson", predictor=saturation)],
    effects={"top": il.Scalar(il.priors.Gamma(2, 1)), "rate": stats.expon(scale=3)},
    start={"top": 1.0},
)
add_joint(
    "nonlinear-effect",
    lambda: [observe("amount ~ 1 + iid(group)", predictor="exp(Intercept + iid)")],
    integration="ccd",
)
CELLS = pd.DataFrame({"cell": STRIPS.to_numpy(), "n": [3, 8, 14, 11, 20, 9], "z": [0.1, 0.9, 1.2, 1.6, 1.1, 0.2]})
for name, (formula, options) in {
    "counts": ("n ~ f(x, y)", {"family": "poisson"}),
    "rates": ("n ~ x", {"family": "poisson", "exposure": 50}),
    "shares": ("n ~ x", {"family": "binomial", "trials": 30}),
    "means": ("z ~ f(x, y)", {}),
    "sums": ("z ~ x", {"aggregate": "sum"}),
    "outer": ("z ~ 1 + x", {"predictor": "exp(linear)", "aggregate": "mean", "outer": "sqrt(aggregated)"}),
}.items():
    add_joint(
        f"aggregated-{name}",
        lambda formula=formula, options=options: [il.observe(formula, CELLS, over="cell", **options)],
        effects={"f": il.Matern(PLANE)} if "f(" in formula else None,
    )

# Point processes.


def add_points(name, formula, effects=None, new=SEEN, **options):
    points = columns(formula, "w")
    add_joint(f"points-{name}", lambda: [il.point_process(formula, points, **options)], new, effects=effects)


ON_PLANE = {"f": il.Matern(PLANE)}
add_points("constant", "x + y ~ 1", window=SQUARE)
add_points("field", "x + y ~ f(x, y)", ON_PLANE, window=SQUARE)
add_points("nodes", "x + y ~ f(x, y)", ON_PLANE, window=SQUARE, rule="nodes")
add_points("automatic", "x + y ~ f(x, y)", {"f": il.Matern(max_nodes=100)}, window=SQUARE)
add_points("interval", "x ~ rw2(x)", window=(0, 1))
add_points("marks", "x + y + g ~ C(g) + f(x, y)", ON_PLANE, window=SQUARE, domain={"g": [0, 1, 2]})
add_points("covariates", "x + y ~ depth + zone", window=SQUARE, mesh=PLANE, covariates={"depth": DEPTH, "zone": ZONES})
add_points("half-normal", "x + w ~ 1", window=(0, 1), domain={"w": (0, 2)}, detection=il.half_normal("w"))
add_points("hazard-rate", "x + w ~ 1", window=(0, 1), domain={"w": (0, 2)}, detection=il.hazard_rate("w", shape="b"))
add_joint("points-none", lambda: [il.point_process("x + y ~ 1", columns("x y")[:0], window=SQUARE)])
EVENTS = columns("x y w").assign(t=np.repeat(np.arange(12) ** 1.2, 3) + SMALL["time"] / 3)
add_joint("hawkes-time", lambda: [il.hawkes("t ~ 1", EVENTS, period=(0, 20))], SEEN)
add_joint("hawkes-omori", lambda: [il.hawkes("t ~ 1", EVENTS, period=(0, 20), kernel="omori", magnitude="w")], SEEN)
add_joint("hawkes-space", lambda: [il.hawkes("x + y + t ~ 1", EVENTS, period=(0, 20), window=SQUARE)], SEEN)

# Averages.

FEW, WIDE = columns("z n x y w")[:12], il.priors.Normal(0, 3)
NOISE = families.Gaussian(sigma=2)


def with_slopes(a, b=0.0, c=0.0):
    return il.fit("z ~ 1", FEW, family=NOISE, offset=(a * FEW["x"] + b * FEW["y"] + c * FEW["w"]).to_numpy())


def joint_with_noise(sigma):
    curve = il.observe("z ~ 1", FEW, family=families.Gaussian(sigma=sigma), predictor="Intercept - rate * y")
    return il.fit([curve, il.observe("n ~ x", FEW, family="poisson")], effects={"rate": CURVE["rate"]})


def with_family(family):
    return fit_small("n ~ x", family=family)


def rivals():
    fits = {terms: fit_small(f"z ~ {terms}", fixed_prior=WIDE) for terms in ("y", "y + w", "y + iid(g)")}
    return il.average(fits, prior=[0.5, 0.25, 0.25])


add("average-bounds", lambda: il.average(with_slopes, {"a": (-8, 8)}, prior=WIDE))
add("average-sampling", lambda: il.average(with_slopes, dict.fromkeys("abc", (-3, 3)), max_fits=24, seed=1))
add("average-discrete", lambda: il.average(with_family, {"family": ["poisson", "negative_binomial"]}))
add("average-rivals", rivals)
add("average-joint", lambda: il.average(joint_with_noise, {"sigma": [1.0, 1.5, 2.2, 3.3]}))

# Spatial econometrics. A table to predict needs every region.

LATTICE = [(at, at + step) for at in range(36) for step in (1, 6) if at + step < 36 and (step == 6 or at % 6 < 5)]


def econometric(kind, formula, **options):
    model = getattr(il.econometrics, kind)
    return model(formula, columns(formula, "unit"), graph=LATTICE, region="unit", standardize=True, **options)


SCENARIO = columns("unit").assign(x=np.linspace(0, 1, 36))
for kind in ("error", "lag", "durbin", "combined"):
    # The full search over two correlations takes hundreds of fits.
    listed = {"rho": [-0.3, 0.1, 0.5], "rho_error": [-0.3, 0.1, 0.5]} if kind == "combined" else {}
    add(f"{kind}-gaussian", partial(econometric, kind, "z ~ x", **listed), SCENARIO)
    add(f"{kind}-probit", partial(econometric, kind, "binary ~ x", family="probit", **listed), SCENARIO)
add("r-inla-lag", partial(econometric, "lag", "z ~ x", defaults="r-inla"), SCENARIO)


# What is kept of each case.

MOST_ROWS = 24


def views(fit):
    """The fits that predict: each likelihood of a joint fit, or else the fit itself."""
    return dict(fit.likelihoods) if isinstance(fit, il.JointFit) else {"": fit}


def tables(fit, new):
    found = {"fixed": fit.fixed, "hyper": fit.hyper} | {f"effect {name}": each for name, each in fit.effects.items()}
    if isinstance(fit, il.Average):
        found["weights"] = fit.weights.to_frame()
        if isinstance(fit.fits[0], il.JointFit):  # Format 1 gave such an average no rows, and wrong scalars.
            return {name: each for name, each in found.items() if name != "fixed"} | tables_of_first(fit, new)
    if isinstance(fit, il.econometrics.SpatialFit):
        found["impacts"] = fit.impacts.table
    found["fitted"] = fit.fitted
    return found | {f"predicted {name}".strip(): view.predict(new) for name, view in views(fit).items()}


def tables_of_first(average, new):
    return {f"first {name}": each for name, each in tables(average.fits[0], new).items()}


def plain(table):
    """Of a long table, evenly spaced rows stand for the rest."""
    rows = table.select_dtypes("number").iloc[:: len(table) // (MOST_ROWS + 1) + 1]
    values = [[float(f"{value:.9g}") for value in row] for row in rows.to_numpy(float)]
    return {"length": len(table), "labels": [label(each) for each in rows.index], "columns": [*rows], "values": values}


def label(value):
    if isinstance(value, tuple):
        return ", ".join(map(label, value))
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def record(fit, new):
    """The tables of a fit, its marginal likelihood and the model in words, with every prior, as plain JSON."""
    return {
        "log_marginal_likelihood": float(fit.log_marginal_likelihood),
        "specification": dict(fit.specification),
        "tables": {name: plain(table) for name, table in tables(fit, new).items()},
    }


def answers(fit):
    """Numbers that reach every part of a fit of ``DATA``, but no draws."""
    one, new = fit["z"] if isinstance(fit, il.JointFit) else fit, DATA.iloc[::-1].assign(offset=0.0)
    return [
        fit.fixed,
        fit.hyper,
        *fit.effects.values(),
        fit.fitted,
        one.predict(new),
        one.waic,
        fit.log_marginal_likelihood,
    ]


def flattened(fit):
    return np.concatenate([np.ravel(each) for each in answers(fit)])


def format_version():
    """That of the files which are written today."""
    with TemporaryDirectory() as folder:
        with_slopes(0).save(path := Path(folder) / "fit.inla")
        with zipfile.ZipFile(path) as archive:
            return json.loads(archive.read("contents.json"))["format_version"]


def files(name="*"):
    """The kept files of a case, or of all, from the earliest format on."""
    return sorted(KEPT.glob(f"fit-[0-9]-{name}.inla"))


def write_missing():
    """A case that has a file of an earlier format is read from there, so all its files give the tables of the first."""
    version = format_version()
    for name, case in CASES.items():
        if (path := KEPT / f"fit-{version}-{name}.inla").exists():
            continue
        if earlier := files(name):
            fit = il.load(earlier[-1], functions=FUNCTIONS)
        else:
            text = json.dumps(record(fit := case.make(), case.new()), separators=(",", ":"), ensure_ascii=False)
            path.with_suffix(".json").write_text(text + "\n", encoding="utf-8")
        fit.save(path)
        print(f"Wrote {path.stem}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    write_missing()

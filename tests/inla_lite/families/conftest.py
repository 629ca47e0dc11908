"""Every family under every link, each beside its distribution as SciPy or a textbook sum gives it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from scipy import special, stats

from inla_lite import families
from inla_lite.families import Observations
from inla_lite.families.submodels import chosen_parameters
from inla_lite.priors import PC

INVERSES = {
    "identity": lambda x: x,
    "log": np.exp,
    "logit": special.expit,
    "probit": stats.norm.cdf,
    "cloglog": stats.gumbel_l.cdf,
}
BOUNDED, BREAKS = ("logit", "probit", "cloglog"), np.array([0.4, 1.5])


class Law:
    """The part of SciPy's interface that the tests use."""

    def logpdf(self, y):
        return np.log(self.pdf(y))


class WithZeros(Law):
    def __init__(self, counts, is_hurdle, mean, trials, *values):
        self.counts, p = counts(mean, trials, *values[:-1]), values[-1]
        self.weight = (1 - p) / self.counts.sf(0) if is_hurdle else 1 - p

    def pdf(self, y):
        return np.where(y == 0, self.cdf(0), self.weight * self.counts.pmf(y))

    def cdf(self, y):
        return np.where(y < 0, 0, 1 - self.weight * self.counts.sf(y))

    def stats(self):
        mean, variance = self.counts.stats()
        return self.weight * mean, self.weight * (variance + mean**2) - (self.weight * mean) ** 2


class Compound(Law):
    def __init__(self, mean, trials, power, dispersion):
        self.stats = lambda: (mean, dispersion * mean**power)
        count, shape = mean ** (2 - power) / (2 - power) / dispersion, (2 - power) / (power - 1)
        numbers = np.arange(1, 60 + int(3 * count.max()))[:, None]
        self.none, self.chances = np.exp(-count), stats.poisson.pmf(numbers, count)
        self.amounts = stats.gamma(numbers * shape, scale=mean / count / shape)

    def pdf(self, y):
        return np.where(y == 0, self.none, (self.chances * self.amounts.pdf(np.where(y == 0, 1, y))).sum(axis=0))

    def cdf(self, y):
        return (y >= 0) * self.none + (self.chances * self.amounts.cdf(y)).sum(axis=0)


class Piecewise(Law):
    def __init__(self, rate, trials, *ratios):
        steps = np.cumprod([1, *ratios])
        self.rate, self.steps = rate, steps / stats.gmean(steps)

    def cdf(self, y):
        spent = np.diff([np.zeros_like(y), *(np.minimum(y, end) for end in BREAKS), y], axis=0)
        return 1 - np.exp(-self.rate * np.tensordot(self.steps, spent, 1))

    def pdf(self, y):
        return self.rate * self.steps[(y[:, None] > BREAKS).sum(axis=1)] * (1 - self.cdf(y))

    def stats(self):
        times = np.geomspace(1e-7, 1e4, 200_000)[:, None]
        mass, middles = np.diff(self.cdf(times), axis=0), (times[1:] + times[:-1]) / 2
        mean = (mass * middles).sum(axis=0)
        return mean, (mass * middles**2).sum(axis=0) - mean**2


class Cumulative(Law):
    """Four classes, given the probability of the second or a higher one."""

    def __init__(self, latent, chance, trials, *widths):
        self.upper = latent.cdf(np.cumsum([0, *widths])[:, None] - latent.ppf(chance))

    def cdf(self, y):
        levels = np.vstack([0 * y, self.upper, 0 * y + 1])
        return levels[np.floor(y).astype(int), np.arange(len(y))]

    def pdf(self, y):
        return self.cdf(y) - self.cdf(y - 1)

    def stats(self):
        chances, values = np.diff(self.upper, axis=0, prepend=0, append=1), np.arange(1, 5)
        return values @ chances, values**2 @ chances - (values @ chances) ** 2


class WithEnds(Law):
    def __init__(self, mean, trials, total, cutpoint, width):
        latent, self.share = stats.logistic(special.logit(mean)), stats.beta(mean * total, (1 - mean) * total)
        self.zero, self.one = latent.cdf(cutpoint), latent.sf(cutpoint + width)
        self.rest = 1 - self.zero - self.one

    def pdf(self, y):
        return np.select([y == 0, y == 1], [self.zero, self.one], self.rest * self.share.pdf(np.where(y % 1, y, 0.5)))

    def cdf(self, y):
        return (y >= 0) * self.zero + self.rest * self.share.cdf(y) + (y >= 1) * self.one

    def stats(self):
        first, second = (self.one + self.rest * self.share.moment(power) for power in (1, 2))
        return first, second - first**2


def binomial(mean, trials):
    return stats.binom(trials.astype(int), mean)


def beta_binomial(mean, trials, rho):
    return stats.betabinom(trials.astype(int), mean * (1 / rho - 1), (1 - mean) * (1 / rho - 1))


def weibull(rate, trials, alpha):
    return stats.weibull_min(alpha, scale=rate ** (-1 / alpha))


# For each name: the class, its links, values of its hyperparameters, and the law given the inverse link.
COUNTS = {
    "poisson": (families.Poisson, ["log"], [], lambda m, n: stats.poisson(m)),
    "negative_binomial": (families.NegativeBinomial, ["log"], [2.5], lambda m, n, r: stats.nbinom(r, r / (r + m))),
    "binomial": (families.Binomial, BOUNDED, [], binomial),
    "beta_binomial": (families.BetaBinomial, BOUNDED, [0.2], beta_binomial),
}
LAWS = COUNTS | {
    "gaussian": (families.Gaussian, INVERSES, [0.15], lambda m, n, sigma: stats.norm(m, sigma)),
    "student_t": (families.StudentT, ["identity"], [0.5, 7], lambda m, n, s, v: stats.t(v, m, s * (1 - 2 / v) ** 0.5)),
    "beta": (families.Beta, BOUNDED, [30], lambda m, n, total: stats.beta(m * total, (1 - m) * total)),
    "gamma": (families.Gamma, ["log"], [2], lambda m, n, shape: stats.gamma(shape, scale=m / shape)),
    "lognormal": (families.LogNormal, ["log"], [0.4], lambda m, n, sigma: stats.lognorm(sigma, scale=m)),
    "tweedie": (families.Tweedie, ["log"], [1.35, 1.2], Compound),
    "ordered_beta": (families.OrderedBeta, ["logit"], [30, -1.5, 2.5], WithEnds),
    "ordinal": (partial(families.Ordinal, classes=[1, 2, 3, 4], at_least=2), BOUNDED[:2], [0.5, 0.6], Cumulative),
    "gev": (families.GEV, ["identity"], [1.5, 0.1], lambda m, n, scale, shape: stats.genextreme(-shape, m, scale)),
    "gpd": (families.GPD, ["log"], [0.1], lambda m, n, shape: stats.genpareto(shape, scale=m)),
    "exponential": (families.Exponential, ["log"], [1], weibull),
    "weibull": (families.Weibull, ["log"], [1.6], weibull),
    "cox": (partial(families.Cox, breaks=BREAKS), ["log"], [0.5, 3], Piecewise),
}


def with_zeros(kind, counts, link):
    return kind(counts(link=link))


for kind in (families.ZeroInflated, families.Hurdle):
    for name, (counts, links, values, law) in COUNTS.items():
        law = partial(WithZeros, law, kind is families.Hurdle)
        LAWS[f"{kind.prefix}_{name}"] = partial(with_zeros, kind, counts), links, [*values, 0.3], law
# A family that always has several predictors is in the shared suite of test_log_densities.py.
ALONE = {name for name, make in families.BY_NAME.items() if not chosen_parameters(make(), ())}
assert set(LAWS) == ALONE - {"categorical"}


@dataclass
class Case:
    name: str
    link: str
    noise: str = ""

    def __post_init__(self):
        make, _, values, self._law = LAWS[self.name]
        if self.name == "ordinal":
            self._law = partial(Cumulative, stats.logistic if self.link == "logit" else stats.norm)
        self.family = self.stated = make(link=self.link)
        if self.noise:
            self.stated = make(link=self.link, sigma=PC(above=1, p=0.1) if self.noise == "se+sigma" else None)
            self.family, values = self.stated.with_se(), values[self.noise == "se" :]
        self._scales = [parameter.scales[0] for parameter in self.family.hyperparameters(1.0)]
        self.theta = np.array([scale.internal(value) for scale, value in zip(self._scales, values, strict=True)])

    def law(self, predictor, trials, theta=None):
        pairs = zip(self._scales, self.theta if theta is None else theta, strict=True)
        values = [scale.value(value) for scale, value in pairs]
        if self.noise:
            values = [trials, *values] if self.noise == "se" else [np.sqrt(trials**2 + values[0] ** 2), *values[1:]]
        return self._law(INVERSES[self.link](predictor), trials, *values)

    def log_density(self, data, predictor, theta=None):
        law = self.law(predictor, data.trials, theta)
        return (law.logpmf if hasattr(getattr(law, "dist", None), "pmf") else law.logpdf)(data.y)

    def simulate(self, predictor, seed=1):
        trials = 4.0 + np.arange(len(predictor)) % 7 if self.family.takes_trials else np.ones(len(predictor))
        trials = 0.2 + 0.05 * (np.arange(len(predictor)) % 7) if self.noise else trials
        return Observations(self.family.sample(predictor, trials, self.theta, np.random.default_rng(seed)), trials)


CASES = [(name, link) for name, (_, links, _, _) in LAWS.items() for link in links]
CASES += [(name, LAWS[name][1][0], noise) for name in ("student_t", "lognormal") for noise in ("se", "se+sigma")]
CASES += [("gaussian", "identity", "se"), ("gaussian", "identity", "se+sigma"), ("gaussian", "log", "se")]


@pytest.fixture(params=CASES, ids="-".join)
def case(request):
    return Case(*request.param)


@pytest.fixture(params=["exponential", "weibull", "cox"])
def survival(request):
    return Case(request.param, "log")


@pytest.fixture
def check_derivatives():
    """Compare a family's derivatives in the predictor and in theta with differences."""

    def check(family, data, predictor, theta, tolerance=2e-6):
        def terms(predictor, theta):
            return np.array(family.derivatives(data, predictor, theta)[:3])

        ours = np.broadcast_arrays(*family.expand(data, predictor, theta)[1:])
        slopes = (terms(predictor + 1e-5, theta) - terms(predictor - 1e-5, theta)) / 2e-5
        np.testing.assert_allclose(ours, slopes, atol=tolerance, rtol=tolerance, equal_nan=False)
        changes = family.theta_derivatives(data, predictor, theta)
        for change, step in zip(changes, 1e-5 * np.eye(len(theta)), strict=True):
            slopes = (terms(predictor, theta + step) - terms(predictor, theta - step)) / 2e-5
            np.testing.assert_allclose(change[:3], slopes, atol=tolerance, rtol=tolerance, equal_nan=False)

    return check

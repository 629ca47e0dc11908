"""The names that ``family=`` takes, and the words for what a family's response scale measures."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from inla_lite.errors import InputError, listing
from inla_lite.families.classes.categorical import Categorical
from inla_lite.families.classes.ordinal import Ordinal
from inla_lite.families.continuous.beta import Beta
from inla_lite.families.continuous.delta import DeltaGamma, DeltaLogNormal
from inla_lite.families.continuous.gamma import Gamma
from inla_lite.families.continuous.gaussian import Gaussian
from inla_lite.families.continuous.lognormal import LogNormal
from inla_lite.families.continuous.ordered_beta import OrderedBeta
from inla_lite.families.continuous.student import StudentT
from inla_lite.families.continuous.tweedie import Tweedie
from inla_lite.families.counts.beta_binomial import BetaBinomial
from inla_lite.families.counts.binomial import Binomial
from inla_lite.families.counts.discrete import Counts
from inla_lite.families.counts.extra_zeros import WithZeros
from inla_lite.families.counts.hurdle import Hurdle
from inla_lite.families.counts.negative_binomial import NegativeBinomial
from inla_lite.families.counts.poisson import Poisson
from inla_lite.families.counts.zero_inflated import ZeroInflated
from inla_lite.families.detection.n_mixture import NMixture
from inla_lite.families.detection.occupancy import Occupancy
from inla_lite.families.extremes.gev import GEV
from inla_lite.families.extremes.gpd import GPD
from inla_lite.families.family import Family
from inla_lite.families.survival.cox import Cox
from inla_lite.families.survival.weibull import Exponential, Weibull

_COUNTS: dict[str, Callable[[], Counts]] = {
    "poisson": Poisson,
    "nbinomial": NegativeBinomial,
    "binomial": Binomial,
    "betabinomial": BetaBinomial,
}
_PLAIN = Gaussian, Binomial, Poisson, Gamma, StudentT, NegativeBinomial, BetaBinomial, Beta, LogNormal, Tweedie


def _with_zeros(kind: type[WithZeros], counts: Callable[[], Counts]) -> Family:
    return kind(counts())


BY_NAME: dict[str, Callable[[], Family]] = {family.name: family for family in (*_PLAIN, Exponential, Weibull, Cox)}
BY_NAME |= {family.name: family for family in (DeltaGamma, DeltaLogNormal)}
BY_NAME |= {family.name: family for family in (Ordinal, Categorical, OrderedBeta, GEV, GPD, Occupancy, NMixture)}
_OTHER_NAMES: dict[str, Callable[[], Family]] = {
    "normal": Gaussian,
    "t": StudentT,
    "student": StudentT,
    "bernoulli": Binomial,
    "xpoisson": partial(Poisson, whole=False),
    "nbinomial": NegativeBinomial,
    "exponentialsurv": Exponential,
    "weibullsurv": Weibull,
    "lognormalsurv": LogNormal,
    "coxph": Cox,
    "multinomial": Categorical,
    "ordbeta": OrderedBeta,
    "zip": ZeroInflated,
    "zinb": partial(_with_zeros, ZeroInflated, NegativeBinomial),
}
for _kind, _type in ((ZeroInflated, 1), (Hurdle, 0)):
    for _name, _counts in _COUNTS.items():
        _make = partial(_with_zeros, _kind, _counts)
        BY_NAME[_make().name] = _OTHER_NAMES[f"zeroinflated{_name}{_type}"] = _make


def as_family(family: str | Family) -> Family:
    if isinstance(family, Family):
        return family
    known = {_letters(name): make for name, make in (BY_NAME | _OTHER_NAMES).items()}
    if isinstance(family, str) and _letters(family) in known:
        return known[_letters(family)]()
    raise InputError(
        f"family must be one of {listing(BY_NAME, most=40)}, or an object such as families.Gamma(), not {family!r}."
    )


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


SURVIVAL = ("exponential", "weibull", "cox")


def uncensored(response: str) -> str | None:
    """The value of a response ``Surv(value, below=..., above=...)``."""
    found = re.fullmatch(r"Surv\((.+?), ?(?:below|above) ?=.*\)", response)
    return found[1] if found else None


def mean_response(response: str, family: str | Family, sources: Mapping[str, Any], *, is_whole: bool = False) -> str:
    """What predictions are of. Any ``exposure`` or ``trials`` in ``sources`` is a column's name, or numbers."""
    exposure, trials = sources.get("exposure"), sources.get("trials")
    if isinstance(family, Family):
        response, family = family.quantity(response) or response, family.name
    if family in SURVIVAL:
        return "the hazard"
    name = uncensored(response) or ("the uncensored value" if response.startswith("Surv(") else response)
    if re.search("(?<!negative_)binomial$", family):
        whole = trials if isinstance(trials, str) else "its trials"
        name = f"the probability of {name}" if trials is None else f"{name} as a share of {whole}"
    elif exposure is not None:
        name += f" per unit of {exposure if isinstance(exposure, str) else 'exposure'}"
    return name + ", apart from the extra zeros" * bool(re.match("zero|hurdle", family) and not is_whole)


def true_mean(response: str, family: Family, sources: Mapping[str, Any], statistic: str) -> str:
    """What zones are summaries of. It has any extra zeros, and for survival it is no hazard.

    The weights of a total take the place of an exposure, so only a mean is a rate.
    """
    if family.name in SURVIVAL:
        return "the time to the event"
    own = sources if statistic == "mean" else {"trials": sources.get("trials")}
    return mean_response(response, family, own, is_whole=True)

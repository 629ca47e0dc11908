"""The names that ``family=`` takes. Case, spaces, hyphens and underscores don't count."""

from collections.abc import Callable
from functools import partial

from inla_lite.errors import InputError, listing
from inla_lite.families.beta import Beta
from inla_lite.families.beta_binomial import BetaBinomial
from inla_lite.families.binomial import Binomial
from inla_lite.families.counts import Counts
from inla_lite.families.cox import Cox
from inla_lite.families.family import Family
from inla_lite.families.gamma import Gamma
from inla_lite.families.gaussian import Gaussian
from inla_lite.families.hurdle import Hurdle
from inla_lite.families.lognormal import LogNormal
from inla_lite.families.negative_binomial import NegativeBinomial
from inla_lite.families.poisson import Poisson
from inla_lite.families.student import StudentT
from inla_lite.families.tweedie import Tweedie
from inla_lite.families.weibull import Exponential, Weibull
from inla_lite.families.zero_inflated import ZeroInflated
from inla_lite.families.zeros import WithZeros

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
_OTHER_NAMES: dict[str, Callable[[], Family]] = {
    "normal": Gaussian,
    "t": StudentT,
    "student": StudentT,
    "bernoulli": Binomial,
    "xpoisson": partial(Poisson, whole=False),
    "nbinomial": NegativeBinomial,
    "exponentialsurv": Exponential,
    "weibullsurv": Weibull,
    "coxph": Cox,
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
        f"family must be one of {listing(BY_NAME, most=30)}, or an object such as families.Gamma(), not {family!r}."
    )


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))

"""The terms ``me`` and ``mi``, and their keywords."""

from numbers import Real
from typing import Literal

import pandas as pd

from inla_lite.components.effect import Component, Context, Effect
from inla_lite.effects.copies import Multiple
from inla_lite.errors import InputError
from inla_lite.priors import Positive
from inla_lite.priors.hyperparameter import Setting, check_setting
from inla_lite.priors.same import Same

SPREAD, ERROR = Positive("spread", complexity=1.0), Positive("error", complexity=1.0)


class Mismeasured(Effect):
    """A slope times the true value of a covariate, which was measured with independent normal errors, or not at all.

    A formula calls it as ``me(w, w_se)``: the measurement and its standard error, which is 0 for an exact value. The
    true values are normal around a regression on the formula's fixed terms. Its rows of ``fit.hyper`` are ``slope``,
    the sd ``spread`` about that regression, and any ``error``. ``fit.effects[name + ".true"]`` has the true values that
    are not known, and ``fit.effects[name + ".given"]`` the regression's slopes.

    Each row of a new table is a new unit, with measurements like those of the data. To state a true value instead, give
    a column such as ``w.true``.

    Parameters
    ----------
    error : prior, float or "estimate", optional
        The sd of every measurement. Each column of the call is then a repeated measurement, and none a standard error.
    given : str, optional
        The fixed terms of the regression, such as ``"age + sex"``, or ``"1"`` for none.
    unit : str, optional
        The column that names the subject or the site, if several rows share one true value. They must have the same
        measurements. A new row with the name and the measurements of a unit in the data is that unit.
    slope, spread : prior or float, optional
        A number fixes it.

    Examples
    --------
    >>> import inla_lite as il
    >>> data = il.datasets.meuse().data
    >>> fit = il.fit("log(zinc) ~ dist + height(elev)", data, effects={"height": il.Mismeasured(error=0.3)})
    >>> list(fit.hyper.index), list(fit.effects)
    (['family.sigma', 'height.slope', 'height.spread'], ['height', 'height.true', 'height.given'])
    """

    column_count = None

    def __init__(
        self,
        *,
        error: Setting | Literal["estimate"] = None,
        given: str | None = None,
        unit: str | None = None,
        slope: Setting = None,
        spread: Setting = None,
    ) -> None:
        self._has_se = error is None
        self._is_exact = isinstance(error, Real) and error == 0
        self._error = None if isinstance(error, str) or self._is_exact else error
        if isinstance(error, str) and error != "estimate":
            raise InputError(
                f"error must be a number, a prior or 'estimate', not {error!r}. A column of standard errors goes in "
                "the call, as in me(w, w_se)."
            )
        for setting, scale in (self._error, ERROR), (spread, SPREAD), (slope, Multiple(1.0, "slope")):
            check_setting(setting, scale)
        if isinstance(error, Same) or isinstance(spread, Same):
            raise InputError("A covariate's error and spread are its own. Give each a prior or a number, and not Same.")
        for keyword, text, example in ("given", given, "age + sex"), ("unit", unit, "site"):
            if not (text is None or isinstance(text, str)):
                raise InputError(f"{keyword} must be text, such as {example!r}, not {text!r}.")
        self._regression, self._unit, self._slope, self._spread = given, unit, slope, spread

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        raise InputError("A missing or mismeasured covariate stands alone, and can't be a part of another effect.")


class Imputed(Mismeasured):
    """A slope times a covariate that is exact where it isn't missing. A formula calls it as ``mi(w)``.

    It is ``Mismeasured(error=0)``, and has the other keywords of that.

    Examples
    --------
    >>> import inla_lite as il
    >>> fit = il.fit("log(zinc) ~ dist + mi(om)", il.datasets.meuse().data)
    >>> fit.effects["mi.true"].index.tolist()
    [41, 42]
    """

    def __init__(
        self, *, given: str | None = None, unit: str | None = None, slope: Setting = None, spread: Setting = None
    ) -> None:
        super().__init__(error=0, given=given, unit=unit, slope=slope, spread=spread)

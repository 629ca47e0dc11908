"""A parameter of a family that can have a predictor of its own."""

from dataclasses import dataclass

from inla_lite.families.links import LOG, Link


@dataclass(frozen=True)
class Parameter:
    """What a key of ``submodels=`` stands for.

    Attributes
    ----------
    name : str
    link : Link
        From the parameter to its predictor.
    replaces : str, optional
        The hyperparameter that it is while it has no formula. The predictor takes the place of that one's internal
        value in ``theta``. A parameter that replaces none always has a predictor, which follows the hyperparameters.
    formula : str
        The default of such a parameter. A dot stands for the terms of the response's formula.
    start : float
        For such a parameter, a rough value of the predictor.
    typical : float
        How much the predictor may vary, which scales the default priors. That of its intercept is normal about the
        start, with an sd of three times this.
    is_spread : bool
        Whether it sets how closely the response follows the first predictor. The joint mode of the two is then far
        from their posterior, so the default strategy is expectation propagation from the outset.
    is_in_mean : bool
        Whether the family's ``whole_mean`` depends on it. Predictions are then of that mean.
    by_visit : bool
        Whether it has a value for each visit to a site. Its element of ``theta`` is then a list, by visit.

    Examples
    --------
    >>> Parameter.spread("sigma").link.name
    'log'
    """

    name: str
    link: Link
    replaces: str | None = None
    formula: str = "~ 1"
    start: float = 0.0
    typical: float = 1.0
    is_spread: bool = False
    is_in_mean: bool = False
    by_visit: bool = False

    @classmethod
    def spread(cls, name: str) -> "Parameter":
        """For the hyperparameter of this name, whose internal value is its logarithm."""
        return cls(name, LOG, replaces=name, is_spread=True)

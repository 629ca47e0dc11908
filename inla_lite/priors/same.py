"""The setting that makes one hyperparameter serve in two places."""

from dataclasses import dataclass

from inla_lite.errors import InputError


@dataclass(frozen=True, repr=False)
class Same:
    """In the place of a prior: this hyperparameter is another one of the model.

    Any keyword of an effect or a family that takes a prior takes it. The two then have one value, one prior and one
    row in the tables, which are those of the one that is named. If that is fixed, both are.

    Parameters
    ----------
    name : str
        As in the table ``fit.hyper``, such as ``"space.range"`` or ``"family.sigma"``. It must be a quantity of the
        same kind and in the same units.

    Examples
    --------
    >>> import inla_lite as il
    >>> effects = {"soil": il.IID(), "flood": il.IID(sigma=il.Same("soil.sigma"))}
    >>> fit = il.fit("log(zinc) ~ soil(soil) + flood(ffreq)", il.datasets.meuse().data, effects=effects)
    >>> list(fit.hyper.index)
    ['family.sigma', 'soil.sigma']
    """

    name: str

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name):
            raise InputError(f"Same takes the name of a hyperparameter, as in Same('space.range'), not {self.name!r}.")

    def __repr__(self) -> str:
        return f"Same({self.name!r})"

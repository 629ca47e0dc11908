"""The result of a fit of a list of likelihoods."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.errors import InputError, listing, warn_caller
from inla_lite.joint.build import Joint, Member
from inla_lite.joint.checks import JointChecks
from inla_lite.joint.review import (
    DRAWS,
    joint_specification,
    linearisation_findings,
    review_joint,
    review_new_rows,
)
from inla_lite.joint.scalar import Quantiles
from inla_lite.joint.solving import Solution
from inla_lite.joint.stacking import stacked_index
from inla_lite.joint.views import Viewed, own_model, own_problem, whole_problem
from inla_lite.linalg import single_blas_thread
from inla_lite.mappers.quantiles import quantile_transform
from inla_lite.model.places import Places, without_geometry
from inla_lite.model.predictor import Rows
from inla_lite.nonlinear.error import Errors
from inla_lite.results import targets
from inla_lite.results.checks.findings import Finding
from inla_lite.results.checks.parts import WeightedFit
from inla_lite.results.drawing import LatentDraws
from inla_lite.results.fit import Fit
from inla_lite.results.geography import with_coordinates
from inla_lite.results.marginal import Marginal
from inla_lite.results.mixture import LatentMixture
from inla_lite.results.observers import IndependentRows, Observer
from inla_lite.results.posterior import Posterior
from inla_lite.results.review import median_hyperparameters, review_rows
from inla_lite.results.summary import summarise
from inla_lite.results.tables import marginal_table
from inla_lite_base.arrays import Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


class JointFit(JointChecks, Fit):
    """A ``Fit`` of a list of likelihoods.

    ``fit[name]`` is the same posterior, with the predictions and the criteria of one likelihood. A fit of one
    likelihood needs no name.

    Attributes
    ----------
    likelihoods : dict of JointFit
        Those views, by name.
    convergence : Convergence or None
        The history of the iterated linearisation, with a ``plot``. None if every predictor is linear.

    Examples
    --------
    >>> import inla_lite as il
    >>> data = il.datasets.meuse().data
    >>> fit = il.fit([il.observe("log(zinc) ~ dist", data), il.observe("lead ~ dist", data, family="gamma")])
    >>> fit["lead"].predict({"dist": [0.5]})["q0.5"].round(-1).tolist()
    [80.0]
    """

    _mixture: Viewed

    def __init__(self, joint: Joint, solution: Solution, **options: Any) -> None:
        problem = whole_problem(joint, solution.at)
        whole = LatentMixture(problem, solution.quadrature, **options)
        self._joint, self._at_point, self._whole, self._cloud = joint, solution.at, whole, solution.quadrature.cloud
        self._strategy, self._medians = whole.strategy, median_hyperparameters(problem, self._cloud)
        self.log_marginal_likelihood, self.convergence = solution.quadrature.log_integral, solution.convergence
        self.specification = joint_specification(joint, whole, solution)
        self._member, self._problem, self._mixture = None, problem, Viewed.of(whole, problem, None)
        self.likelihoods: dict[str, JointFit] = {}
        self._errors: dict[Any, Errors] = {}
        for name, member in joint.members.items():
            view = self if member.statement.is_alone else object.__new__(type(self))
            vars(view).update(vars(self))
            own = own_problem(problem, solution.at, member)
            view._member, view._mixture = member, Viewed.of(whole, own, member)
            view._problem = replace(own, model=own_model(own.model, member))
            self.likelihoods[name] = view
        rows = {name: view._own_rows for name, view in self.likelihoods.items()}
        self.warnings = (*joint.warnings, *solution.warnings, *review_joint(joint, whole, rows, self._medians))
        self.warnings += tuple(each.message for each in self._linearisation_findings() if each.is_serious)
        for view in self.likelihoods.values():
            view.warnings = self.warnings

    def __getitem__(self, name: str | int) -> "JointFit":
        names = list(self.likelihoods)
        if isinstance(name, Integral) and -len(names) <= int(name) < len(names):
            name = names[int(name)]
        if name not in names:
            raise InputError(f"There is no likelihood {name!r}. The fit has {listing(names)}.")
        return self.likelihoods[str(name)]

    __iter__ = None  # Else Python would count up through __getitem__.

    @cached_property
    def fixed(self) -> pd.DataFrame:
        """The coefficients of all the likelihoods, and the scalars on their own scales."""
        marginals, transforms = self._distributions(targets.coefficients), self._joint.transforms
        table = marginal_table(marginals)
        for latent, (_, distribution) in transforms.items():
            own = marginals.take(np.array([table.index.get_loc(latent)]))
            table.loc[latent] = marginal_table(own, Quantiles(distribution)).iloc[0]
        return table.rename(index={latent: name for latent, (name, _) in transforms.items()})

    @cached_property
    def fitted(self) -> pd.DataFrame:
        """The mean response at each row of the data, or the intensity at each point of a pattern.

        With several likelihoods, the index has their names as its first level.
        """
        return self.predict()

    def predict(
        self,
        new: pd.DataFrame | None = None,
        expression: Any = None,
        *,
        likelihood: str | int | None = None,
        scale: str = "response",
        n_samples: int = 2000,
        seed: int | None = 0,
        executor: Any = None,
    ) -> pd.DataFrame:
        """As ``Fit.predict``, for the ``likelihood`` named.

        A new table's rows are points: a pattern's intensity is not thinned there, and nothing is aggregated. With no
        expression, a non-linear predictor is summarised as it was linearised. With no likelihood, an expression
        reaches the terms of each as ``name.Intercept``, ``name.predictor`` and so on.
        """
        options: dict[str, Any] = {"scale": scale, "n_samples": n_samples, "seed": seed, "executor": executor}
        if likelihood is not None:
            return self[likelihood].predict(new, expression, **options)
        if self._member is None and new is None and expression is None:
            tables = {name: without_geometry(view.predict(**options)) for name, view in self.likelihoods.items()}
            index = stacked_index({name: table.index for name, table in tables.items()})
            return pd.concat(tables.values(), ignore_index=True).set_axis(index)
        if expression is None:
            self._require_member()
            if scale == "observation":
                self._refuse_patterns()
        return super().predict(new, expression, **options)

    @with_coordinates
    def posterior(self, new: pd.DataFrame | None = None, *, effect: str | None = None) -> Posterior:
        """As ``Fit.posterior``. A non-linear predictor is as it was linearised."""
        predictor = self._mixture.problem.predictor
        if effect is None:
            self._require_member()
        elif new is not None:
            columns = [name for term in predictor.terms if term.name == effect for name in term.columns]
            new = predictor.covariates.add_to(new, columns)
        return super().posterior(new, effect=effect)

    def marginal(self, name: Any, label: Any = None, *, new: Any = None, reference: Any = None) -> Marginal:
        for latent, (own, distribution) in self._joint.transforms.items():
            if isinstance(name, str) and name == own:
                normal = super().marginal(latent, label, new=new, reference=reference)
                return normal.transform(Quantiles(distribution).inverse, name=name)
        if isinstance(name, str) and name in ("predictor", "fitted"):
            self._require_member()
        return super().marginal(name, label, new=new, reference=reference)

    marginal.__doc__ = Fit.marginal.__doc__

    def sample(self, n: int, new: pd.DataFrame | None = None, *, seed: int | None = None) -> "Dataset":
        """As ``Fit.sample``. A non-linear ``predictor`` is as it was linearised: see ``sample_expression``."""
        draws, transforms = super().sample(n, new, seed=seed), self._joint.transforms
        for latent, (_, distribution) in transforms.items():
            draws["fixed"].loc[:, latent] = quantile_transform(draws["fixed"].loc[:, latent], distribution)
        names = draws["coefficient"].to_numpy().tolist()
        return draws.assign_coords(coefficient=[transforms[name][0] if name in transforms else name for name in names])

    def simulate_points(self, n: int = 1, *, thinned: bool = True, seed: int | None = None) -> pd.DataFrame:
        """Patterns from the posterior predictive distribution of a point process, over its whole window.

        Parameters
        ----------
        n : int
            The number of patterns, each from its own draw of the intensity.
        thinned : bool
            Whether to keep only the points that would be detected.

        Returns
        -------
        pandas.DataFrame
            The coordinates, and the categorical ``draw``, whose categories include any patterns that are empty.
        """
        member, vocabulary = self._require_member(), self._problem.vocabulary()
        if member.reading.simulator is None:
            raise InputError("Only a point process has patterns to simulate. For responses, use sample_observations.")
        rng = np.random.default_rng(seed)
        draws, split = LatentDraws([self._mixture], [1.0], n, int(rng.integers(2**63))), self._problem.model.hyper.split
        patterns: list[Any] = [None] * n
        with single_blas_thread():
            simulate = member.reading.simulator(vocabulary, thinned)
            for place, (_, state) in zip(draws.order, draws.states(), strict=True):
                patterns[place] = simulate(state.latent, split(state.extras["_theta"](state))["family"], rng)
        number = pd.Categorical(np.repeat(np.arange(n), [len(each) for each in patterns]), range(n))
        return pd.concat(patterns, ignore_index=True).assign(draw=number)

    def linearisation_error(self, n_samples: int = 500, *, seed: int | None = 0) -> pd.DataFrame:
        """Three measures of how far the linearised model is from the true one, at the hyperparameters' mode.

        Returns
        -------
        pandas.DataFrame
            ``squared_error`` is the expected squared distance between the two predictors, ``relative_error`` the same
            with each row in its own posterior variance, and ``divergence`` the Kullback-Leibler divergence between the
            two posteriors. The columns are the posteriors under which the expectation is taken. That of ``true``
            comes from importance sampling, and is NaN if the two are too far apart for it.
        """
        if not (isinstance(n_samples, Integral) and n_samples > 1):
            raise InputError(f"n_samples must be a whole number above one, not {n_samples!r}.")
        return self._drawn_errors(n_samples, seed).table()

    def summary(self) -> str:
        """The model, its main tables and any warnings, as text."""
        tables = {"Coefficients": self.fixed, "Hyperparameters": self.hyper}
        if self.convergence is not None:
            tables["Linearisation error"] = self.linearisation_error()
        return summarise(self.specification, tables, self.log_marginal_likelihood, self.warnings)

    def plot(self, figure: Any = None, *, ax: Any = None) -> "Figure":
        """Draw each effect, the coefficients and the hyperparameters, in the given figure or axes, or a new figure."""
        from inla_lite.results.plotting import plot_fit

        return plot_fit(self._whole.problem, self.effects, self.fixed, self._cloud, figure, ax)

    def _observers(self) -> dict[str, Observer]:
        """A point pattern has no rows to leave out."""
        members = self._joint.members.values() if self._member is None else [self._member]
        names = [member.statement.name for member in members if member.reading.events is None]
        return {name: IndependentRows(self.likelihoods[name]._own_rows) for name in names}

    def _reported(self, coefficients: Mapping[str, Vector]) -> Mapping[str, Vector]:
        bent = self._joint.transforms
        plain = {name: draws for name, draws in coefficients.items() if name not in bent}
        return plain | {name: quantile_transform(coefficients[latent], law) for latent, (name, law) in bent.items()}

    @property
    def _places(self) -> list[Places]:
        return [view._problem.places for view in ([self] if self._member else self.likelihoods.values())]

    def _drawn_errors(self, n: int, seed: int | None) -> Errors:
        if seed is None or (n, seed) not in self._errors:
            with single_blas_thread():
                self._errors[n, seed] = Errors.draw(self._joint.model, self._at_point, self._whole, n, seed)
        return self._errors[n, seed]

    def _linearisation_findings(self) -> list[Finding]:
        if self._joint.model.is_linear:
            return []
        return linearisation_findings(self._joint, self._at_point, self._drawn_errors(DRAWS, 0).shares)

    def _at(self, new: pd.DataFrame | None) -> tuple[LatentMixture, Rows]:
        if self._member is not None or new is not None:
            return super()._at(new)
        rows = {name: view._problem.rows for name, view in self.likelihoods.items()}
        design = sparse.vstack([own.design for own in rows.values()], format="csr")
        index = stacked_index({name: own.index for name, own in rows.items()})
        return self._mixture, Rows(design, np.concatenate([own.offset for own in rows.values()]), index, None)

    def _review(self, *tables: pd.DataFrame | None) -> None:
        predictor = self._mixture.problem.predictor
        for table in (table for table in tables if table is not None):
            table = predictor.covariates.add_to(table, [name for term in predictor.called for name in term.columns])
            for message in review_rows(predictor.called, self._medians, table) + review_new_rows(self._mixture, table):
                warn_caller(message)

    def _drawn_parts(self) -> list[WeightedFit]:
        return [self._part(self._mixture)]

    def _family_theta(self) -> list[Vector]:
        member: Member = self._require_member()
        return [self._joint.hyper.split(theta)[member.statement.owner] for theta in self._mixture.theta]

    def __repr__(self) -> str:
        part = "" if self._member is None or self._member.statement.is_alone else ", one likelihood of a joint model"
        return f"<Fit of {self._problem.formula!r}{part}; see .summary()>"

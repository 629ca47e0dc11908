"""What a non-linear fit shows of its iteration."""

from typing import TYPE_CHECKING, Any

from inla_lite.inference.nonlinear.history import History

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Convergence(History):
    """How a non-linear fit found the point at which it is linearised. Each table has a row for each pass.

    Attributes
    ----------
    converged : bool
    history : pandas.DataFrame
        ``change`` is the distance from the linearisation point to the linearised model's mode, in the posterior sds
        of the node or row that is farthest. ``step`` is the share of that distance that the line search went, and
        ``log_density`` that of the data and the hyperparameters at their mode.
    fixed, hyper : pandas.DataFrame
        The coefficients and scalars after each pass, and the mode of the hyperparameters in it.
    moved : tuple of str
        Whatever was moved off a point at which the predictor had no slope or no value.
    tolerance : float
    """

    def plot(self, figure: Any = None, *, ax: Any = None) -> "Figure":
        """Draw the changes, the steps, and the path of each number, in the given figure or axes, or a new figure."""
        from inla_lite.results.plots.convergence import plot_convergence

        return plot_convergence(self, figure, ax)

    def __repr__(self) -> str:
        return f"<Convergence: {self.describe()}>"

"""``Fit.plot_map``."""

from collections.abc import Sequence
from typing import Any

from inla_lite.results.new_tables import Located


class Maps(Located):
    """The part of ``Fit`` that maps its predictions."""

    def plot_map(
        self,
        new: Any = None,
        values: Any = "mean",
        *,
        by: str | Sequence[str] | None = None,
        outline: Any = None,
        names: bool | None = None,
        exclude: str | Sequence[str] | None = None,
        parameter: str | None = None,
        scale: str = "response",
        label: str | None = None,
        ax: Any = None,
        **style: Any,
    ) -> Any:
        """Map the predictions at the rows of a table, by default the data, with a panel for each time on one scale.

        They are drawn on the polygons of an areal effect or of the table, or else as pixels or points.

        Parameters
        ----------
        new : table, optional
            As for ``predict``, as are ``exclude``, ``parameter`` and ``scale``.
        values : str or array
            A column of the predictions, or a number or a flag for each row, such as an excursion set's ``marginal``.
        by : str or list of str, optional
            The columns that make the panels. By default, those of the model that tell a place's rows apart.
        outline : array of bool, optional
            The rows to mark, such as an excursion set's ``set``.
        names : bool, optional
            Whether to write each region's name on it. By default, up to 100 names are written in up to four panels:
            those of the outlined regions if there is an outline, and otherwise those that fit in their regions. A name
            that would cover another is left out.
        label : str, optional
            The text beside the colour bar, such as the quantity and its unit.
        ax : matplotlib Axes, or one for each panel, optional
        **style
            Such as ``cmap``, ``vmin``, ``vmax`` and ``norm``.

        Returns
        -------
        Axes, or an array of them for several panels

        Examples
        --------
        >>> import inla_lite as il
        >>> pines = il.datasets.pines()
        >>> fit = il.fit("trees ~ besag(cell)", pines.data, family="poisson", regions=pines.graph)
        >>> len(fit.plot_map().collections[0].get_paths())
        100
        """
        from inla_lite.results.plots.maps import plot_map

        self._require_one_likelihood()
        view = self._of_parameter(parameter)._without(exclude, at_data=new is None)
        by = [by] if isinstance(by, str) else by
        return plot_map(view, new, values, by, outline, names, scale, parameter, label, ax, style)

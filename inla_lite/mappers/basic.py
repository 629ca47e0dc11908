"""The protocol of a mapper, and those that are built from no other."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import numbers
from inla_lite.errors import InputError, listing, refuse_rows, require_choice
from inla_lite.mappers.axes import coordinates
from inla_lite.mappers.nodes import indicators
from inla_lite.recording import Recorded
from inla_lite_base.arrays import Sparse
from mesh import Mesh, Mesh1D, OutsideMeshError


class Mapper(Recorded, ABC):
    """A linear map from some nodes to the rows of a table. A new one defines ``nodes`` and ``design``.

    Examples
    --------
    >>> class Harmonic(Mapper):
    ...     nodes = pd.Index(["cos", "sin"])
    ...
    ...     def design(self, inputs):
    ...         angle = 2 * np.pi * inputs.iloc[:, 0]
    ...         return np.column_stack([np.cos(angle), np.sin(angle)])
    >>> Harmonic()({"t": [0.0]}).toarray()
    array([[1., 0.]])
    """

    column_count: int | None = 1
    """How many columns it takes, or None for any number."""

    @property
    @abstractmethod
    def nodes(self) -> pd.Index:
        """A label for each node."""

    @abstractmethod
    def design(self, inputs: pd.DataFrame) -> Any:
        """A matrix, dense or sparse, with a row for each row of ``inputs`` and a column for each node."""

    def learn(self, inputs: pd.DataFrame) -> "Mapper":
        """A mapper with any settings that it takes from the data of a fit. The original stays as it was."""
        return self

    def __call__(self, inputs: Any) -> Sparse:
        """The design at a table or a dict of columns, checked and sparse."""
        table, name = pd.DataFrame(inputs), type(self).__name__
        if self.column_count not in (None, table.shape[1]):
            raise InputError(
                f"The mapper {name} takes {self.column_count} columns, and was given "
                f"{listing(table.columns) or 'none'}."
            )
        learned = self.learn(table)
        design, shape = learned.design(table), (len(table), len(learned.nodes))
        if np.shape(design) != shape:
            raise InputError(
                f"The design of the mapper {name} has the shape {np.shape(design)}. It must have a row for each row "
                f"of the table and a column for each node: {shape}."
            )
        design = sparse.csr_array(design, dtype=float)
        problem = f"The design of the mapper {name} is infinite or undefined"
        refuse_rows(~np.isfinite(abs(design).sum(axis=1)), table.index, problem, "Correct the mapper, or these rows.")
        return design


class Index(Mapper):
    """A row reads the node whose number it holds, counted from 0.

    Examples
    --------
    >>> Index(3)({"i": [2, 0]}).toarray()
    array([[0., 0., 1.],
           [1., 0., 0.]])
    """

    def __init__(self, size: int) -> None:
        if not (isinstance(size, int | np.integer) and size > 0):
            raise InputError(f"Index takes the number of nodes, a whole number above zero, not {size!r}.")
        self._size = int(size)

    @property
    def nodes(self) -> pd.Index:
        return pd.RangeIndex(self._size)

    def design(self, inputs: pd.DataFrame) -> Sparse:
        node = numbers(inputs.iloc[:, 0])
        problem = f"Column {inputs.columns[0]!r} is not a whole number from 0 to {self._size - 1}"
        bad = (node != np.round(node)) | (node < 0) | (node >= self._size)
        refuse_rows(bad, inputs.index, problem, "Nodes are counted from 0. For labels, use Factor.")
        return indicators(node.astype(np.intp), self._size)


class Matrix(Mapper):
    """A node for each column, which that column multiplies.

    Examples
    --------
    >>> Matrix()({"a": [1, 2], "b": [3, 4]}).toarray()
    array([[1., 3.],
           [2., 4.]])
    """

    def __init__(self, labels: Sequence[Any] | None = None) -> None:
        self._labels, self.column_count = labels, None if labels is None else len(labels)

    @property
    def nodes(self) -> pd.Index:
        return pd.Index(_known(self._labels, self))

    def learn(self, inputs: pd.DataFrame) -> Mapper:
        return Matrix(list(inputs.columns)) if self._labels is None else self

    def design(self, inputs: pd.DataFrame) -> Any:
        return np.column_stack([numbers(column) for _, column in inputs.items()])


class Linear(Matrix):
    """One node, which a column multiplies.

    Examples
    --------
    >>> Linear()({"x": [0.5]}).toarray()
    array([[0.5]])
    """

    def __init__(self) -> None:
        super().__init__()
        self.column_count = 1


class Constant(Mapper):
    """One node, which every row reads. It takes no column.

    Examples
    --------
    >>> Constant()(pd.DataFrame(index=[0, 1])).toarray().tolist()
    [[1.0], [1.0]]
    """

    column_count = 0

    @property
    def nodes(self) -> pd.Index:
        return pd.Index(["constant"])

    def design(self, inputs: pd.DataFrame) -> Any:
        return np.ones((len(inputs), 1))


class Factor(Mapper):
    """A node for each level of a column.

    Parameters
    ----------
    levels : list, optional
        By default those of the data, in rising order, or the categories of a categorical.
    coding : {"full", "contrast"}
        With "contrast" the first level is the reference, and has no node.

    Examples
    --------
    >>> Factor(coding="contrast")({"soil": ["clay", "sand"]}).toarray().tolist()
    [[0.0], [1.0]]
    """

    def __init__(self, levels: Sequence[Any] | None = None, *, coding: str = "full") -> None:
        require_choice("coding", coding, ("full", "contrast"))
        self._levels, self._coding = None if levels is None else pd.Index(levels), coding
        self._first = int(coding == "contrast")
        if self._levels is not None and (self._levels.has_duplicates or len(self._levels) <= self._first):
            raise InputError(f"Factor needs {self._first + 1} or more levels, each once, not {listing(self._levels)}.")

    @property
    def nodes(self) -> pd.Index:
        return _known(self._levels, self)[self._first :]

    def learn(self, inputs: pd.DataFrame) -> Mapper:
        if self._levels is not None:
            return self
        return Factor(pd.Categorical(inputs.iloc[:, 0]).categories, coding=self._coding)

    def design(self, inputs: pd.DataFrame) -> Sparse:
        column, levels = inputs.iloc[:, 0], _known(self._levels, self)
        node = levels.get_indexer(column)
        problem = f"Column {column.name!r} has levels with no node ({listing(column[node < 0].unique())})"
        refuse_rows(node < 0, inputs.index, problem, f"Use {listing(levels)}, or give Factor all the levels.")
        return indicators(node, len(levels))[:, self._first :]


class OnMesh(Mapper):
    """The basis functions of a mesh. A node's label is its place.

    Examples
    --------
    >>> from mesh import mesh_1d
    >>> OnMesh(mesh_1d([0, 1, 2]))({"t": [0.25]}).toarray()
    array([[0.75, 0.25, 0.  ]])
    """

    def __init__(self, mesh: Mesh | Mesh1D) -> None:
        if not isinstance(mesh, Mesh | Mesh1D):
            raise InputError(f"OnMesh takes a mesh, such as mesh_1d or mesh_2d makes, not a {type(mesh).__name__}.")
        self.mesh, self.column_count = mesh, mesh.coordinate_count

    @property
    def nodes(self) -> pd.Index:
        places = self.mesh.node_coordinates
        return pd.Index(places[:, 0]) if places.shape[1] == 1 else pd.MultiIndex.from_arrays(list(places.T))

    def design(self, inputs: pd.DataFrame) -> Sparse:
        try:
            return self.mesh.basis(coordinates(inputs))
        except OutsideMeshError as error:
            problem = f"The values of {listing(inputs.columns)} lie outside the mesh"
            outside = np.isin(np.arange(len(inputs)), error.rows)
            refuse_rows(outside, inputs.index, problem, "Check the units, or give a mesh that covers them.")
            raise


def _known(labels: Any, mapper: Mapper) -> Any:
    if labels is None:
        raise InputError(f"This {type(mapper).__name__} has no nodes until it has seen data. Use .learn(table).")
    return labels

"""Mappers that are built from others."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import complete
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.linalg.bases import row_products
from inla_lite.mappers.aggregation import Aggregation, as_aggregation, read_regions
from inla_lite.mappers.basic import Mapper
from inla_lite_base.arrays import Sparse


class _Composite(Mapper):
    """Its parts share out the columns in their order. One part may take any number, and gets those left over."""

    def __init__(self, parts: Sequence[Mapper]) -> None:
        name = type(self).__name__
        if len(parts) < 2 or not all(isinstance(part, Mapper) for part in parts):
            raise InputError(f"{name} takes two mappers or more, such as {name}(Factor(), Linear()).")
        self.parts, counts = tuple(parts), [part.column_count for part in parts]
        if counts.count(None) > 1:
            raise InputError(f"{name} can't share out its columns. Give labels to all but one Matrix.")
        self.column_count = None if None in counts else sum(count or 0 for count in counts)

    def _shares(self, inputs: pd.DataFrame) -> Iterator[tuple[Mapper, pd.DataFrame]]:
        start, spare = 0, inputs.shape[1] - sum(part.column_count or 0 for part in self.parts)
        if spare < (self.column_count is None):
            raise InputError(f"The columns {listing(inputs.columns)} are too few for this {type(self).__name__}.")
        for part in self.parts:
            count = spare if part.column_count is None else part.column_count
            yield part, inputs.iloc[:, start : start + count]
            start += count


class Product(_Composite):
    """A node for each combination of the parts' nodes. The first part runs fastest, as in ``Kronecker``.

    Examples
    --------
    >>> from inla_lite.mappers import Factor, Linear
    >>> Product(Factor(), Linear())({"group": ["a", "b"], "x": [2, 3]}).toarray()
    array([[2., 0.],
           [0., 3.]])
    """

    def __init__(self, *parts: Mapper) -> None:
        super().__init__(parts)

    @property
    def nodes(self) -> pd.Index:
        labels = [part.nodes for part in self.parts]
        places = np.indices([len(own) for own in labels[::-1]]).reshape(len(labels), -1)[::-1]
        pairs = zip(labels, places, strict=True)
        return pd.MultiIndex.from_arrays(
            [own.get_level_values(level)[rows] for own, rows in pairs for level in range(own.nlevels)]
        )

    def learn(self, inputs: pd.DataFrame) -> Mapper:
        return Product(*(part.learn(own) for part, own in self._shares(inputs)))

    def design(self, inputs: pd.DataFrame) -> Sparse:
        return reduce(_by_rows, (part(own) for part, own in self._shares(inputs)))


def _by_rows(first: Sparse, second: Sparse) -> Sparse:
    (starts, slow, fast, values), (rows, width) = row_products(second, first), first.shape
    return sparse.csr_array((values, slow * width + fast, starts), (rows, width * second.shape[1]))


class Concatenation(_Composite):
    """The nodes of all the parts, one after another. A row is the sum of what it reads from each.

    The parts may be named by keywords, which then label the nodes.

    Examples
    --------
    >>> from inla_lite.mappers import Constant, Linear
    >>> Concatenation(level=Constant(), slope=Linear())({"x": [5]}).toarray()
    array([[1., 5.]])
    """

    def __init__(self, *parts: Mapper, **named: Mapper) -> None:
        super().__init__([*parts, *named.values()])
        self._names = [*map(str, range(len(parts))), *named]

    @property
    def nodes(self) -> pd.Index:
        pairs = zip(self._names, self.parts, strict=True)
        return pd.MultiIndex.from_tuples([(name, str(node)) for name, part in pairs for node in part.nodes.tolist()])

    def learn(self, inputs: pd.DataFrame) -> Mapper:
        learned = [part.learn(own) for part, own in self._shares(inputs)]
        return Concatenation(**dict(zip(self._names, learned, strict=True)))

    def design(self, inputs: pd.DataFrame) -> Sparse:
        return sparse.hstack([part(own) for part, own in self._shares(inputs)], format="csr")


class Over(Mapper):
    """The sum or the mean of another mapper over regions. It takes one column, which names each row's region.

    Parameters
    ----------
    points : pandas.DataFrame
        As from ``integration_points``: ``weight``, ``region``, and the columns that the mapper takes.
    mapper : Mapper
    aggregate : {"mean", "sum"}

    Examples
    --------
    >>> from inla_lite.mappers import OnMesh
    >>> from mesh import integration_points, mesh_1d
    >>> mesh = mesh_1d([0, 1, 2])
    >>> Over(integration_points({"all": (0, 2)}, mesh), OnMesh(mesh))({"period": ["all"]}).toarray()
    array([[0.25, 0.5 , 0.25]])
    """

    def __init__(self, points: pd.DataFrame | Mapping[str, Any], mapper: Mapper, aggregate: Any = "mean") -> None:
        table, aggregation = pd.DataFrame(points), as_aggregation(aggregate)
        if not aggregation.is_linear:
            raise InputError(
                "A mapper is linear, so Over takes 'sum' or 'mean'. For other averages use observe(over=, aggregate=)."
            )
        self._regions, weights = read_regions(table)
        inputs = complete(table, [name for name in table.columns if name not in ("weight", "region")])
        self.mapper = mapper.learn(inputs)
        self._is_empty = weights.sum(axis=1) == 0
        self._design = _slopes(aggregation, weights) @ self.mapper(inputs)

    @property
    def nodes(self) -> pd.Index:
        return self.mapper.nodes

    def design(self, inputs: pd.DataFrame) -> Sparse:
        column = inputs.iloc[:, 0]
        region = self._regions.get_indexer(column)
        bad = (region < 0) | self._is_empty[region]
        problem = f"Column {column.name!r} names regions with no integration points ({listing(column[bad].unique())})"
        refuse_rows(bad, inputs.index, problem, f"The points have the regions {listing(self._regions)}.")
        return sparse.csr_array(self._design[region])


def _slopes(aggregation: Aggregation, weights: Sparse) -> Sparse:
    with np.errstate(divide="ignore"):
        return aggregation.jacobian(np.zeros(weights.shape[1]), weights)

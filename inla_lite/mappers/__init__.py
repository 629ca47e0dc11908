"""Maps from columns to the nodes of an effect, from points to regions, and from places to covariates."""

from inla_lite.mappers.aggregation import Aggregation, LogMeanExp, LogSumExp, Mean, Sum
from inla_lite.mappers.basic import Constant, Factor, Index, Linear, Mapper, Matrix, OnMesh
from inla_lite.mappers.composite import Concatenation, Over, Product
from inla_lite.mappers.mapped import Mapped
from inla_lite.mappers.quantiles import quantile_transform
from inla_lite.mappers.rasters import Raster
from inla_lite.mappers.zones import Zones

__all__ = [
    "Aggregation",
    "Concatenation",
    "Constant",
    "Factor",
    "Index",
    "Linear",
    "LogMeanExp",
    "LogSumExp",
    "Mapped",
    "Mapper",
    "Matrix",
    "Mean",
    "OnMesh",
    "Over",
    "Product",
    "Raster",
    "Sum",
    "Zones",
    "quantile_transform",
]

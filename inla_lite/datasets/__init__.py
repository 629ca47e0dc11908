"""Example data. Meuse is bundled; Tokyo and Paraná are downloaded on first use, checked and cached."""

from inla_lite.datasets.dataset import Dataset
from inla_lite.datasets.files import DataUnavailableError
from inla_lite.datasets.loaders import meuse, parana, tokyo

__all__ = ["DataUnavailableError", "Dataset", "meuse", "parana", "tokyo"]

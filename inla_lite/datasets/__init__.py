"""Example data. Meuse, Boston and the pines are bundled; the rest are downloaded on first use, checked and cached."""

from inla_lite.datasets.areal import boston, germany, ohio, pines, scotland
from inla_lite.datasets.competition import satellite, satellite_truth
from inla_lite.datasets.dataset import Dataset
from inla_lite.datasets.extremes import swiss_rainfall
from inla_lite.datasets.files import DataUnavailableError
from inla_lite.datasets.loaders import meuse, parana, parana_daily, rongelap, tokyo
from inla_lite.datasets.monitoring import pcod, pm10
from inla_lite.datasets.studies import epil, jura, leuk, milk, seeds, wine
from inla_lite.datasets.surveys import crossbills, dolphins, gambia, gorillas

__all__ = [
    "DataUnavailableError",
    "Dataset",
    "boston",
    "crossbills",
    "dolphins",
    "epil",
    "gambia",
    "germany",
    "gorillas",
    "jura",
    "leuk",
    "meuse",
    "milk",
    "ohio",
    "parana",
    "parana_daily",
    "pcod",
    "pines",
    "pm10",
    "rongelap",
    "satellite",
    "satellite_truth",
    "scotland",
    "seeds",
    "swiss_rainfall",
    "tokyo",
    "wine",
]

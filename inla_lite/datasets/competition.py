"""The satellite data of the competition in Heaton et al. (2019)."""

import pandas as pd

from inla_lite.datasets.dataset import Dataset
from inla_lite.datasets.files import fetch
from inla_lite.datasets.r_files import plain_table, r_objects
from inla_lite.datasets.registry import registry

_FILE = "AllSatelliteTemps.RData"
_COLUMNS = {"Lon": "lon", "Lat": "lat", "MaskTemp": "temperature", "TrueTemp": "truth"}


def satellite() -> Dataset:
    """Temperatures of the land's surface on 500 by 300 cells, with the gaps of another day's clouds.

    The file is downloaded on first use and cached, unless it is in the folder ``INLA_LITE_DATA``. Its source states
    no licence, so use it for benchmarks only.

    Returns
    -------
    Dataset
        ``data`` has the ``lon``, ``lat`` and ``temperature``, in degrees Celsius, of the 105,569 training cells.
        ``grid`` has the ``lon`` and ``lat`` of the 42,740 test cells, whose temperatures only `satellite_truth`
        gives. The index of both is the ``cell``, which counts from 0, row by row from the top left.

    Notes
    -----
    The competition calls the coordinates longitude and latitude, but they are those of the satellite's map
    projection, in units of 100 km. Treat them as flat.

    Examples
    --------
    >>> from inla_lite.datasets import satellite
    >>> satellite()  # doctest: +SKIP
    <Dataset satellite: 105,569 rows, 3 columns, grid of 42,740 points>
    """
    training, test = _cells()
    return Dataset(
        name="satellite",
        data=training[["lon", "lat", "temperature"]],
        grid=test[["lon", "lat"]],
        credit=registry()[_FILE].credit,
    )


def satellite_truth() -> pd.Series:
    """The temperatures of the test cells of `satellite`, to score a model once it is fixed.

    Returns
    -------
    Series
        Degrees Celsius, with the index of ``satellite().grid``.

    Examples
    --------
    >>> from inla_lite.datasets import satellite_truth
    >>> len(satellite_truth())  # doctest: +SKIP
    42740
    """
    return _cells()[1]["truth"].rename("temperature")


def _cells() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The training cells and the test cells. The satellite has no value for the other 1,691."""
    table = r_objects(fetch([registry()[_FILE]])[0])["all.sat.temps"]
    cells = plain_table(table, dict.fromkeys(_COLUMNS, float)).rename(columns=_COLUMNS).rename_axis("cell")
    seen = cells["temperature"].notna()
    return cells[seen], cells[~seen & cells["truth"].notna()]

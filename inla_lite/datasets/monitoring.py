"""Examples in space and time: a network of stations, and a survey that is repeated at new places."""

import numpy as np
import pandas as pd

from inla_lite.datasets.dataset import Dataset
from inla_lite.datasets.files import fetch
from inla_lite.datasets.r_files import plain_table, r_objects
from inla_lite.datasets.registry import registry


def pm10() -> Dataset:
    """Daily particulate matter at 69 rural stations in Germany, in 2005.

    The file is downloaded on first use and cached, unless it is in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        ``data`` has a row for each ``station`` and ``date`` with a measurement. ``pm10`` is the day's mean in
        micrograms per cubic metre. The place ``x``, ``y`` and the ``altitude`` are in metres.

    Examples
    --------
    >>> from inla_lite.datasets import pm10
    >>> pm10().data.shape  # doctest: +SKIP
    (23230, 6)
    """
    entry = registry()["DE_RB_2005.rda"]
    network = r_objects(fetch([entry])[0])["DE_RB_2005"]
    station, day = np.asarray(network.index, dtype=np.int64).T - 1
    about, (x, y) = network.sp.data.iloc[station], np.asarray(network.sp.coords)[station].T
    data = {
        "station": about["station_european_code"].to_numpy(str),
        "date": pd.Timestamp("2005-01-01") + pd.to_timedelta(day, "D"),
        "x": x,
        "y": y,
        "altitude": about["station_altitude"].to_numpy(float),
        "pm10": network.data["PM10"].to_numpy(float),
    }
    return Dataset(name="pm10", data=pd.DataFrame(data), credit=entry.credit, crs="EPSG:32632")


def pcod() -> Dataset:
    """Pacific cod in a trawl survey of Queen Charlotte Sound, in nine years from 2003 to 2017.

    The files are downloaded on first use and cached, unless they are in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        In ``data``, each of 2,143 tows has its ``year``, its place ``x``, ``y`` in kilometres, its ``depth`` in metres,
        and the ``density`` of cod in kilograms per square kilometre, which is often zero. ``grid`` has the depth of
        each cell of 2 by 2 kilometres.

    Examples
    --------
    >>> from inla_lite.datasets import pcod
    >>> pcod().data.shape  # doctest: +SKIP
    (2143, 5)
    """
    entries, places = [registry()["pcod.rda"], registry()["qcs_grid.rda"]], dict.fromkeys(["X", "Y", "depth"], float)
    tows, cells = map(r_objects, fetch(entries))
    return Dataset(
        name="pcod",
        data=plain_table(tows["pcod"], {"year": np.int64, **places, "density": float}).rename(columns=str.lower),
        credit=entries[0].credit,
        grid=plain_table(cells["qcs_grid"], places).rename(columns=str.lower),
        crs="+proj=utm +zone=9 +datum=WGS84 +units=km",
    )

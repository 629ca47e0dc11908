"""The examples that are measured at sites, or through time."""

import io

import numpy as np
import pandas as pd
import shapely

from inla_lite.datasets.dataset import Dataset
from inla_lite.datasets.files import fetch, read_bundled
from inla_lite.datasets.r_files import plain_table, r_objects
from inla_lite.datasets.registry import registry


def meuse() -> Dataset:
    """Heavy metals in the topsoil of a flood plain of the Meuse, near Stein in the Netherlands.

    The data are bundled, under the GPL, version 2 or later.

    Returns
    -------
    Dataset
        ``data`` has 155 samples, with the columns of ``meuse`` in the R package sp: ``x`` and ``y`` in
        metres; ``cadmium``, ``copper``, ``lead`` and ``zinc`` in mg/kg; ``elev``; the distance to the river
        as ``dist`` (scaled to run from 0 to 1) and ``dist.m`` (metres); ``om`` (two are missing); and the
        categoricals ``ffreq``, ``soil``, ``lime`` and ``landuse`` (one is missing). ``grid`` has the centres
        of 3,103 cells of 40 m, with ``x``, ``y``, ``part.a``, ``part.b``, ``dist``, ``soil`` and ``ffreq``.
        ``boundary`` is the outline of those cells.

    Examples
    --------
    >>> from inla_lite.datasets import meuse
    >>> int((meuse().data["zinc"] > 500).sum())
    57
    """
    files = registry()
    return Dataset(
        name="meuse",
        data=_meuse_table("meuse.csv"),
        boundary=shapely.from_geojson(read_bundled(files["meuse_area.geojson"])),
        grid=_meuse_table("meuse_grid.csv"),
        crs="EPSG:28992",
        credit=files["meuse.csv"].credit,
    )


def tokyo() -> Dataset:
    """Days with more than 1 mm of rain in Tokyo, in 1983 and 1984.

    The file is downloaded on first use and cached, unless it is in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        ``data`` has a row for each calendar day ``time``, from 1 to 366: it rained in ``y`` of the ``n``
        years that had this day.

    Raises
    ------
    DataUnavailableError
        If no sound copy of the file can be had.

    Examples
    --------
    >>> from inla_lite.datasets import tokyo
    >>> tokyo()  # doctest: +SKIP
    <Dataset tokyo: 366 rows, 3 columns>
    """
    entry = registry()["Tokyo.rda"]
    (content,) = fetch([entry])
    data = plain_table(r_objects(content)["Tokyo"], dict.fromkeys(("y", "n", "time"), np.int64))
    return Dataset(name="tokyo", data=data, credit=entry.credit)


def parana() -> Dataset:
    """Mean daily rainfall of January 2011 in and around the state of Paraná, Brazil.

    Only the stations with a complete month are kept: 604 of the source's 616. The files are downloaded on
    first use and cached, unless they are in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        ``data`` has ``lon`` and ``lat`` in degrees and ``rain`` in mm a day. ``boundary`` is the state's
        border.

    Raises
    ------
    DataUnavailableError
        If no sound copy of the files can be had.

    Examples
    --------
    >>> from inla_lite.datasets import parana
    >>> parana()  # doctest: +SKIP
    <Dataset parana: 604 rows, 3 columns, boundary, EPSG:4326>
    """
    files = registry()
    rainfall, border = fetch([files["PRprec.rda"], files["PRborder.rda"]])
    january = [f"d01{day:02}" for day in range(1, 32)]
    stations = r_objects(rainfall)["PRprec"].dropna(subset=january)
    columns = {
        "lon": stations["Longitude"],
        "lat": stations["Latitude"],
        "rain": stations[january].mean(axis=1),
    }
    return Dataset(
        name="parana",
        data=pd.DataFrame(columns, dtype=np.float64).reset_index(drop=True),
        boundary=shapely.Polygon(np.asarray(r_objects(border)["PRborder"])),
        crs="EPSG:4326",
        credit=files["PRprec.rda"].credit,
    )


def parana_daily() -> Dataset:
    """Daily rainfall of 2011 at 616 gauges in and around the state of Paraná, Brazil.

    The files are downloaded on first use and cached, unless they are in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        ``data`` has a row for each ``station`` and ``date`` with a reading: ``lon`` and ``lat`` in degrees, and
        ``rain`` in mm. 433 stations have all 365 days. ``boundary`` is the state's border.

    Examples
    --------
    >>> from inla_lite.datasets import parana_daily
    >>> parana_daily().data.groupby("station").size().eq(365).sum().item()  # doctest: +SKIP
    433
    """
    files = registry()
    rainfall, border = fetch([files["PRprec.rda"], files["PRborder.rda"]])
    gauges, dates = r_objects(rainfall)["PRprec"], pd.date_range("2011-01-01", "2011-12-31")
    rain = gauges[dates.strftime("d%m%d")].to_numpy(np.float64, na_value=np.nan)
    station, day = np.nonzero(~np.isnan(rain))
    lon, lat = gauges[["Longitude", "Latitude"]].to_numpy(np.float64)[station].T
    return Dataset(
        name="parana_daily",
        data=pd.DataFrame({"station": station, "date": dates[day], "lon": lon, "lat": lat, "rain": rain[station, day]}),
        boundary=shapely.Polygon(np.asarray(r_objects(border)["PRborder"])),
        crs="EPSG:4326",
        credit=files["PRprec.rda"].credit,
    )


def rongelap() -> Dataset:
    """Gamma-ray counts at 157 sites on Rongelap Island, in the Marshall Islands.

    The file is downloaded on first use and cached, unless it is in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        ``data`` has ``x`` and ``y`` in metres, the ``counts`` in so many ``seconds``, and their ratio ``rate``.
        ``boundary`` is the coast.

    Examples
    --------
    >>> from inla_lite.datasets import rongelap
    >>> rongelap()  # doctest: +SKIP
    <Dataset rongelap: 157 rows, 5 columns, boundary>
    """
    entry = registry()["rongelap.rda"]
    island = r_objects(fetch([entry])[0])["rongelap"]
    counts, seconds = np.asarray(island["data"], dtype=np.int64), np.asarray(island["units.m"], dtype=np.float64)
    data = pd.DataFrame(np.asarray(island["coords"], dtype=np.float64), columns=["x", "y"])
    return Dataset(
        name="rongelap",
        data=data.assign(counts=counts, seconds=seconds, rate=counts / seconds),
        boundary=shapely.Polygon(np.asarray(island["borders"])),
        credit=entry.credit,
    )


def _meuse_table(name: str) -> pd.DataFrame:
    content = read_bundled(registry()[name])
    factors = {"ffreq", "soil", "lime", "landuse"}
    header = content.partition(b"\n")[0].decode().split(",")
    dtypes = {column: str if column in factors else float for column in header}
    # Text first, since the versions of pandas disagree on whether the label "1" becomes a number.
    table = pd.read_csv(io.BytesIO(content), dtype=dtypes)
    return table.astype(dict.fromkeys(factors.intersection(header), "category"))

"""Reading a table of 1,000,000 rows as the command does, beside pandas.read_csv with the right options given.

Every column is read and typed. The target is a ratio of 2 at most.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from inla_lite_cli.reading import read_table

from measure import print_header, print_row

ROWS = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
RUNS = 3


def samples() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "x": rng.integers(178_000, 182_000, ROWS),
            "y": rng.integers(329_000, 334_000, ROWS),
            "zinc": rng.lognormal(6, 0.7, ROWS).round().astype(int) + 100,
            "elev": rng.normal(8, 1, ROWS).round(3),
            "dist": rng.random(ROWS).round(8),
            "om": np.where(rng.random(ROWS) < 0.02, np.nan, rng.gamma(5, 1.5, ROWS).round(1)),
            "landuse": rng.choice(["pasture", "forêt", "arable", "orchard"], ROWS),
            "date": pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(0, 3000, ROWS), "D"),
        }
    )


def spellings(table: pd.DataFrame):
    """The name, the bytes, and what pandas must be told."""
    plain = table.to_csv(index=False, na_rep="NA")
    yield "numbers only", table.iloc[:, :6].to_csv(index=False).encode(), {}
    exact = table.iloc[:, :6].assign(elev=table["elev"] / 7, dist=table["dist"] / 7)
    yield "numbers of 17 digits", exact.to_csv(index=False).encode(), {}
    yield "with words and dates", plain.encode(), {}
    yield "UTF-16 with tabs", plain.replace(",", "\t").encode("utf-16"), {"sep": "\t", "encoding": "utf-16"}
    european = table.to_csv(index=False, sep=";", decimal=",", date_format="%d/%m/%Y", lineterminator="\r\n")
    options = {"sep": ";", "decimal": ",", "encoding": "cp1252"}
    yield "Windows-1252, semicolons, decimal commas", european.encode("cp1252"), options
    titled = f"Soil survey\n\n{plain}\nSource: the laboratory\n".encode()
    yield "a title and a footnote", titled, {"skiprows": 2, "nrows": ROWS}
    grouped = table.assign(**{name: table[name].map("{:,}".format) for name in ("x", "y", "zinc")})
    yield "thousands commas in quotes", grouped.to_csv(index=False).encode(), {"thousands": ","}
    yield "a space after each comma", plain.replace(",", ", ").encode(), {"skipinitialspace": True}
    yield "a cell of two lines", plain.replace("orchard", '"old\norchard"', 1).encode(), {}


def seconds(job, *arguments, **options) -> float:
    """Processor time, so that threads give no advantage."""
    began = time.process_time()
    job(*arguments, **options)
    return time.process_time() - began


table = samples()
print_header("file", "MB", "`pandas.read_csv`", "ours", "ratio")
with TemporaryDirectory() as folder:
    path = Path(folder, "samples.csv")
    for name, content, options in spellings(table):
        path.write_bytes(content)
        np.testing.assert_allclose(
            read_table(path).frame.iloc[:, :6], pd.read_csv(path, **options).iloc[:, :6], rtol=1e-9
        )
        times = [(seconds(pd.read_csv, path, **options), seconds(read_table, path)) for _ in range(RUNS)]
        theirs, ours = np.min(times, axis=0)
        print_row(name, f"{len(content) / 1e6:.0f}", *(f"{each:.2f}" for each in (theirs, ours, ours / theirs)))

"""The flags and their help. Nothing slow is imported here."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from inla_lite import __version__
from inla_lite_cli.commands import course, data

EXAMPLES = {
    "meuse": "where a flood plain has over 500 mg/kg of zinc (needs no network)",
    "tokyo": "the chance of rain through the year, with a simultaneous band",
    "parana": "where a state had over 7 mm of rain a day, and how many contours its map can bear",
    "boston": "house values with an intrinsic autoregression on census tracts (needs no network)",
    "pines": "a point pattern in cells, smoothed by BYM and by a random walk (needs no network)",
    "rongelap": "radiation on a lattice, smoothed by a Matern field and by a random walk",
    "ohio": "disease mapping with BYM2, and the counties whose risk of lung cancer is raised",
    "germany": "the same on a graph of districts that has no outlines",
    "scotland": "lip cancer and outdoor work, on a graph with islands",
    "seeds": "logistic regression with overdispersion",
    "epil": "repeated counts in a randomised trial",
    "leuk": "survival times with a spatial field",
}
_FIT = """examples:
  Where is zinc above 500, with 90% probability everywhere at once?
    inla-lite fit soil.csv --formula "log(zinc) ~ gp(x, y)" --above 500 --out out
  With a covariate, which the places to predict at must have too:
    inla-lite fit soil.xlsx --formula "zinc ~ dist + gp(x, y)" --family gamma \\
        --predict grid.csv --crs EPSG:28992 --out out
  Prevalence from longitude and latitude, within a border:
    inla-lite fit survey.csv --formula "positive ~ gp(lon, lat)" --family binomial \\
        --trials tested --boundary country.gpkg --above 0.2 --out out
  With a village effect and a raster, and the prevalence among the people of each district:
    inla-lite fit survey.csv --formula "positive ~ rain + gp(lon, lat) + iid(village)" \\
        --family binomial --trials tested --raster rain=rain.tif \\
        --summarise-by districts.gpkg --weights people.tif --out out
  Districts with a raised risk:
    inla-lite fit cases.csv --formula "cases ~ bym2(district)" --family poisson \\
        --exposure expected --regions districts.shp --above 1 --out out

effects:
  gp(x, y)                             a surface of unknown smoothness, for data at points
  matern(x, y)                         a surface of fixed smoothness on a mesh, as in R-INLA
  bym2(r), besag(r), bym(r), leroux(r) regions that resemble their neighbours; see --regions
  rw1(t), rw2(t), ar1(t), gp(t)        a curve in a number or a date
  iid(g)                               a level for each group"""
_PREDICT = """examples:
  inla-lite predict out/fit.inla wells.csv --out wells
  inla-lite predict out --above 300 --alpha 0.05 --pixel-size 20 --out fine"""
_CHECK = """examples:
  inla-lite check out --out checks
  inla-lite check out --blocks 10 --directions 4 --partial dist --partial dist,soil --out checks"""
_SPATE = """examples:
  inla-lite spate temperature.nc --ahead 3 --out forecast
  inla-lite spate radar.nc --variable rain --family tobit --above 5 --out rain"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # So that -1e3 is a value too.

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"inla-lite: error: {message.rstrip('.')}. See {self.prog} --help.\n")


def _number(kind: type, accepts: Callable[[float], bool], wanted: str) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            value = kind(text)
            if math.isfinite(value) and accepts(value):
                return value
        except (ValueError, OverflowError):
            pass
        raise argparse.ArgumentTypeError(f"give {wanted}, not {text!r}")

    return convert


def _pair(text: str) -> tuple[str, str]:
    name, _, column = text.partition("=")
    if not (name.strip() and column.strip()):
        raise argparse.ArgumentTypeError(f"give NAME=COLUMN, such as zinc=6 or 'zinc=Zn (ppm)', not {text!r}")
    return name.strip().strip("`"), column.strip()


def _raster(text: str) -> tuple[str, str]:
    name, _, file = text.partition("=")
    if not (name.strip() and file.strip()):
        raise argparse.ArgumentTypeError(f"give NAME=FILE, such as height=dem.tif or cover=land.tif::2, not {text!r}")
    return name.strip().strip("`"), file.strip()


def _lines(text: str) -> list[range]:
    found = [re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", part.strip()) for part in text.split(",")]
    spans = [range(int(each[1]), int(each[2] or each[1]) + 1) for each in found if each]
    if len(spans) < len(found) or not all(spans):
        raise argparse.ArgumentTypeError(f"give the numbers of lines, such as 6 or 2,10-12, not {text!r}")
    return spans


def _address(text: str) -> str:
    found = re.fullmatch(r"(\w+://)?[^\s/]+:(\d{1,5})", text)
    if not (found and 0 < int(found[2]) < 2**16):
        raise argparse.ArgumentTypeError(f"give a host and a port, such as tcp://HOST:8786, not {text!r}")
    return text


_LEVEL = _number(float, lambda _: True, "a number with a decimal point and no unit, such as 0.5")
_COUNT = _number(int, lambda value: value > 0, "a whole number above zero")
_WHOLE = _number(int, lambda value: 0 <= value < 2**63, "a whole number from zero up")


def parser() -> argparse.ArgumentParser:
    main = _Parser(
        prog="inla-lite",
        description="Bayesian spatial statistics, from a table of observations to a map with a joint guarantee.",
        epilog="examples:\n  inla-lite example meuse --out meuse\n"
        '  inla-lite fit soil.csv --formula "log(zinc) ~ gp(x, y)" --above 500 --out out',
    )
    main.add_argument("--version", action="version", version=f"inla-lite {__version__}")
    commands = main.add_subparsers(dest="command", required=True)

    def command(name: str, about: str, epilog: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=about, description=f"{about[0].upper()}{about[1:]}.", epilog=epilog)
        own.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write to")
        return own

    _fit(command("fit", "fit a model to your own file, and write a map and a report", _FIT))
    _predict(command("predict", "predict from a saved fit", _PREDICT))
    _check(command("check", "write the scores, the variogram and the partial effects of a saved fit", _CHECK))
    _spate(command("spate", "fit drift and diffusion to a NetCDF cube, and forecast", _SPATE))
    listed = "examples:\n" + "\n".join(f"  {name:10}{about}" for name, about in EXAMPLES.items())
    example = command("example", "analyse an example data set, and write its report", listed)
    example.add_argument("name", choices=EXAMPLES, metavar="NAME", help="one of the examples below")
    course.declare(commands)
    data.declare(commands)
    return main


def _fit(command: argparse.ArgumentParser) -> None:
    command.usage = "inla-lite fit FILE --formula F --out DIR [options]"
    command.add_argument("file", metavar="FILE", help="CSV, TSV, Excel, Parquet, GeoJSON, GeoPackage or a shapefile")
    add = command.add_argument_group("the model").add_argument
    add("--formula", required=True, metavar="F", help='such as "log(zinc) ~ dist + gp(x, y)"')
    add("--family", default="gaussian", metavar="NAME", help="gaussian (default), gamma, poisson, binomial, ...")
    add("--trials", metavar="COLUMN", help="the number of trials, for a binomial family: a column or a number")
    add("--se", metavar="COLUMN", help="the known standard error of each response: a column or a number")
    add(
        "--detection-limit",
        type=_number(float, math.isfinite, "a number"),
        metavar="VALUE",
        help="the limit of non-detects that state none, such as ND",
    )
    add("--exposure", metavar="COLUMN", help="the expected count, population or effort: a column or a number")
    about = "such as age,sex: --exposure is then each stratum's population, from which expected counts are made"
    add(
        "--strata",
        type=lambda text: [own.strip() for own in text.split(",")],
        action="extend",
        default=[],
        metavar="COLUMNS",
        help=about,
    )
    add("--regions", metavar="FILE", help="polygons or an R-INLA graph file, for effects such as bym2(region)")
    add("--region-column", metavar="NAME", help="the polygons' labels (default: the column that has the data's)")
    about = "sample the exact posterior by MCMC, in four chains of so many draws (default: 1000)"
    add(
        "--exact",
        type=_number(int, lambda n: n >= 10, "a whole number, 10 or more"),
        nargs="?",
        const=1000,
        metavar="DRAWS",
        help=about,
    )
    _map(command)
    _report(command)
    _reading(command)
    _cluster(command, "the integration points, predictions and draws")


def _predict(command: argparse.ArgumentParser) -> None:
    command.usage = "inla-lite predict FIT [FILE] --out DIR [options]"
    command.add_argument("fit", type=Path, metavar="FIT", help="a saved fit, or the folder that inla-lite fit wrote")
    command.add_argument("file", nargs="?", metavar="FILE", help="the same as --predict")
    _map(command)
    _report(command)
    _reading(command)
    _cluster(command, "the predictions and draws")


def _check(command: argparse.ArgumentParser) -> None:
    command.usage = "inla-lite check FIT --out DIR [options]"
    add = command.add_argument
    add("fit", type=Path, metavar="FIT", help="a saved fit, or the folder that inla-lite fit wrote")
    about = "write the mean response along a covariate, or two with a comma between; may be repeated"
    add("--partial", action="append", default=[], metavar="COLUMN", help=about)
    add("--averaged", action="store_true", help="average the other covariates over the rows, and don't hold them")
    add("--blocks", type=_COUNT, metavar="N", help="leave out so many blocks in turn (default: single rows)")
    add("--along", metavar="COLUMN", help="cut the blocks along this, such as a date (default: the coordinates)")
    add("--directions", type=_COUNT, metavar="N", help="give the variogram in so many directions")
    add("--seed", type=_WHOLE, default=0, metavar="N", help="for the random draws (default: 0)")


def _cluster(command: argparse.ArgumentParser, work: str) -> None:
    about = f"run {work} on a Dask cluster that you trust, such as tcp://HOST:8786"
    command.add_argument("--scheduler", type=_address, metavar="ADDRESS", help=about)


def _levels(group: Any, meaning: str) -> None:
    sides = group.add_mutually_exclusive_group()
    sides.add_argument("--above", type=_LEVEL, metavar="LEVEL", help=meaning)
    sides.add_argument("--below", type=_LEVEL, metavar="LEVEL", help="likewise, below")
    group.add_argument("--seed", type=_WHOLE, default=0, metavar="N", help="for the random draws (default: 0)")


def _map(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("the map")
    _levels(group, "find where the response is above this, in its column's own units even under log()")
    add, chance = group.add_argument, _number(float, lambda value: 0 < value < 1, "a probability, such as 0.05")
    add("--alpha", type=chance, metavar="P", help="the chance that the statement fails anywhere (default: 0.1)")
    add(
        "--level-scale",
        choices=("data", "response", "link"),
        default="data",
        help="read the level in the column's units (default), as the formula's left side, or as the linear predictor",
    )
    add("--boundary", metavar="FILE", help="polygons, or a table of corners, to map (default: around the sites)")
    add(
        "--predict",
        metavar="FILE",
        help="the places to predict at, with their covariates, or a raster (default: a grid)",
    )
    about = "a covariate from a GeoTIFF or NetCDF file, or from FILE::BAND; may be repeated"
    add("--raster", type=_raster, action="append", default=[], metavar="NAME=FILE", help=about)
    about = "the times to map, such as 2019,2020 or year=2019 or all (default: the data's last); may be repeated"
    add("--time", action="append", default=[], metavar="TIMES", help=about)
    size = _number(float, lambda value: value > 0, "a length above zero")
    add(
        "--pixel-size",
        type=size,
        metavar="LENGTH",
        help="of the grid, in the map's units (default: 5,000 pixels or more)",
    )
    about = "choose so many places to sample next: those that most reduce the map's variance, or its undecided area"
    add(
        "--next-sites",
        type=_number(int, lambda n: 0 < n <= 500, "a whole number from 1 to 500"),
        metavar="N",
        help=about,
    )
    add("--crs", metavar="CRS", help="of the coordinates, such as EPSG:28992, or EPSG:4326 for degrees")
    add("--swap-xy", action="store_true", help="each coordinate's column holds the other's values")
    add = command.add_argument_group("summaries of zones, at each time").add_argument
    about = "a file of polygons, or a column of the places; may be repeated"
    add("--summarise-by", action="append", default=[], metavar="ZONES", help=about)
    add("--zone-column", metavar="NAME", help="the polygons' labels (default: the first column that tells them apart)")
    add("--weights", metavar="WEIGHTS", help="a column, a raster of counts such as people, or area (default: equal)")
    add("--statistic", choices=("mean", "total", "centre"), help="of each zone (default: mean)")


def _report(command: argparse.ArgumentParser, *, has_sites: bool = True) -> None:
    add = command.add_argument_group("the report").add_argument
    add("--title", metavar="TEXT", help="the page's heading (default: the response and the file)")
    add("--unit", default="", metavar="TEXT", help="of the response or its rate, such as mg/kg (default: the file's)")
    if has_sites:
        add("--label", metavar="COLUMN", help="the column that names the sites or regions")
    about = "rivers, roads or borders to draw over the map; may be repeated"
    add("--overlay", action="append", default=[], metavar="FILE", help=about)


def _reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("reading the file (each is found from the file by default)").add_argument
    add("--sheet", "--layer", metavar="NAME", help="the sheet or layer; any file may also be named FILE::NAME")
    add("--header", type=_COUNT, metavar="LINE", help="the line or row that has the columns' names")
    add(
        "--column",
        type=_pair,
        action="append",
        default=[],
        metavar="NAME=COLUMN",
        help="the column, by its name or number, that a name in the formula means; may be repeated",
    )
    add(
        "--decimal",
        type=lambda mark: {".": "point", ",": "comma"}.get(mark, mark),
        choices=("point", "comma"),
        help="the decimal mark",
    )
    add("--dates", choices=("dmy", "mdy", "ymd"), help="the order of day, month and year")
    add(
        "--missing",
        action="append",
        default=[],
        metavar="TEXT",
        help="a code for no value, such as -9999; may be repeated",
    )
    add("--not-missing", action="append", default=[], metavar="TEXT", help="a label such as NA that is a real value")
    for flag, about in (("keep", "are data, whatever they look like"), ("skip", "are not data, such as 2,10-12")):
        add(f"--{flag}", type=_lines, action="extend", default=[], metavar="LINES", help=f"lines that {about}")
        add(
            f"--predict-{flag}",
            type=_lines,
            action="extend",
            default=[],
            metavar="LINES",
            help="likewise, in --predict",
        )
    about = "number, label, date, years, degrees, fraction or percent; may be repeated"
    add("--type", type=_pair, action="append", default=[], metavar="NAME=TYPE", help=about)
    add("--separator", metavar="NAME", help="comma, semicolon, tab, bar, space, or one character")
    add("--encoding", metavar="NAME", help="such as utf-8, windows-1252 or shift-jis")


def _spate(command: argparse.ArgumentParser) -> None:
    command.usage = "inla-lite spate FILE --out DIR [options]"
    command.add_argument("file", type=Path, metavar="FILE", help="NetCDF, with a variable over time, y and x")
    add = command.add_argument_group("the data").add_argument
    add("--variable", metavar="NAME", help="the variable to model (default: the only cube)")
    add("--covariate", action="append", default=[], metavar="NAME", help="another variable; may be repeated")
    add("--dims", nargs=3, metavar=("TIME", "Y", "X"), help="the dimensions, if their names are unusual")
    add("--missing", action="append", default=[], metavar="NUMBER", help="a code for no value, such as -9999")
    add("--crs", metavar="CRS", help="of the coordinates (default: the file's)")
    add = command.add_argument_group("the model").add_argument
    add("--family", choices=("gaussian", "tobit"), default="gaussian", help="tobit is for rain, and needs MCMC")
    add("--method", choices=("mle", "mcmc"), help="maximum likelihood (default) or MCMC")
    add("--padding", action="store_true", help="keep opposite edges of the grid from being neighbours; slower")
    add("--basis", type=_COUNT, metavar="N", help="use only so many Fourier functions, which is faster")
    add("--draws", type=_COUNT, default=2000, metavar="N", help="of each chain (default: 2000)")
    add("--burn-in", type=_WHOLE, default=1000, metavar="N", help="of each chain (default: 1000)")
    add("--chains", type=_COUNT, default=4, metavar="N", help="(default: 4)")
    group = command.add_argument_group("the forecast")
    group.add_argument("--ahead", type=_WHOLE, default=1, metavar="N", help="time steps to forecast (default: 1)")
    group.add_argument("--fill", action="store_true", help="also estimate the field at the data's own times")
    _levels(group, "add each cell's probability of a value above this")
    _report(command, has_sites=False)
    _cluster(command, "the chains of MCMC")

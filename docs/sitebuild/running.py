"""What the gallery and the notebooks share: whether their data are at hand, and where their results are kept."""

import hashlib
import os
import re
import shutil
from functools import cache
from inspect import isfunction, signature
from pathlib import Path
from unittest import mock

from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util import logging

from inla_lite import datasets
from sitebuild import ROOT

PARTS = ("gallery", "guides", "course")
_PACKAGES = ("datasets", "excursions", "inla_lite", "inla_lite_base", "mesh", "spate")

logger = logging.getLogger(__name__)


class _WouldDownloadError(Exception):
    pass


@cache
def _is_at_hand(name: str) -> bool:
    loader = getattr(datasets, name, None)
    if not isfunction(loader) or signature(loader).return_annotation not in (datasets.Dataset, "Dataset"):
        return True
    try:
        with mock.patch("inla_lite.datasets.files.download", side_effect=_WouldDownloadError):
            loader()
    except _WouldDownloadError:
        # Whoever names a folder expects every page to run, as CI does.
        if os.environ.get("INLA_LITE_DATA"):
            logger.warning(f"INLA_LITE_DATA lacks the files of datasets.{name}(). Add them, or unset it.")
        return False
    return True


def obstacle(config: Config, part: str, code: str) -> str | None:
    """Why this code is not run, as a sentence for the page. None if it is."""
    if part not in config.manual_run:
        return "This page was built without running its code."
    if missing := [name for name in sorted(set(re.findall(r"datasets\.(\w+)\(", code))) if not _is_at_hand(name)]:
        loaders = " and ".join(f"`il.datasets.{name}()`" for name in missing)
        data = "[downloaded data](/reference/example_data.md)"
        return f"This code was not run, since the site was built without the {data} of {loaders}."
    return None


def _library_digest() -> str:
    digest = hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted((ROOT / package).rglob("*")):
            if path.suffix in (".py", ".toml"):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _choose_cache(app: Sphinx, config: Config) -> None:
    """Results are kept for one state of the library, so that a page never shows what an earlier one computed."""
    if unknown := set(config.manual_run) - {*PARTS, ""}:
        logger.warning(f"manual_run has {', '.join(sorted(unknown))}. It takes any of {', '.join(PARTS)}.")
    if not config.manual_cache:
        current = Path(app.doctreedir) / "results" / _library_digest()
        for stale in set(current.parent.glob("*")) - {current}:
            shutil.rmtree(stale)
        config.manual_cache = str(current)
    config.nb_execution_cache_path = str(Path(config.manual_cache) / "notebooks")


def setup(app: Sphinx) -> None:
    app.add_config_value("manual_run", list(PARTS), "env")
    app.add_config_value("manual_cache", "", "env")
    app.connect("config-inited", _choose_cache)

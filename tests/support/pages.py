"""Reading a report's page in a browser."""

import io
import os
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

MARKUP = "</script><img src=x onerror=alert(1)><!--$a_$ 日本"
CRS, CORNER, SIDE, LIMIT = "EPSG:32737", np.array([250_000, 9_850_000]), 2000, 110
"""Of the page of the fixture ``field``."""
EXTENT = [(-0.025, -0.05), (1.025, 1.05)]
LAPTOP, PHONE = {"width": 1366, "height": 657}, {"width": 360, "height": 640}
_AXE = Path(__file__).parents[2] / ".venv/axe/node_modules/axe-core/axe.min.js"


def on_screen(browser, point, extent=EXTENT):
    """Where a point is while the whole map shows."""
    box, (low, high) = browser.box("canvas"), np.array(extent, dtype=float)
    zoom = np.min((np.array([box["width"], box["height"]]) - 48) / (high - low))
    right, up = (np.asarray(point, dtype=float) - (low + high) / 2) * zoom
    return box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 - up


def texts(browser, selector):
    return browser.value(f"[...document.querySelectorAll({selector!r})].map((each) => each.textContent)")


def numbers(text):
    return [float(each.replace(",", "")) for each in re.findall(r"-?\d[\d,]*\.?\d*", text)]


def tip(browser, position=None):
    if position is not None:
        browser.mouse("Moved", *position)
    if not browser.box("#tip")["height"]:
        return None
    cells = texts(browser, "#tip dl *")
    return {"where": texts(browser, "#tip b, #tip p"), **dict(zip(cells[::2], cells[1::2], strict=True))}


def colour_at(browser, position):
    browser.mouse("Moved", 0, 0)
    clip = {"x": position[0], "y": position[1], "width": 1, "height": 1, "scale": 1}
    return imread(io.BytesIO(browser.picture(clip=clip)))[0, 0, :3]


def barriers(browser):
    """What axe-core finds serious or critical."""
    if not (path := Path(os.environ.get("INLA_LITE_AXE", _AXE))).is_file():
        reason = "axe-core is not installed: npm install --prefix .venv/axe axe-core, or set INLA_LITE_AXE"
        (pytest.fail if os.environ.get("INLA_LITE_REQUIRE_TOOLS") else pytest.skip)(reason)
    browser.value(path.read_text(encoding="utf-8") + ";null")
    found = browser.value("axe.run({resultTypes: ['violations'], preload: false}).then((all) => all.violations)")
    return [(each["id"], each["nodes"][0]["html"]) for each in found if each["impact"] in ("serious", "critical")]

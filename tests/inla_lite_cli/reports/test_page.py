"""The report as a reader uses it, in Chromium and Firefox."""

import io
import subprocess

import numpy as np
import pyproj
import pytest
from matplotlib import colormaps, colors
from matplotlib.image import imread
from numpy.testing import assert_allclose
from pages import CORNER, CRS, LAPTOP, MARKUP, PHONE, SIDE, barriers, colour_at, numbers, on_screen, texts, tip

from inla_lite_cli.reports.map.palettes import ZONE_COLOURS

from chromium import program

GRID = [(0, 0), (3, 3)]


def unit_square(analysis):
    table = analysis.map.table
    return table.assign(x=(table["x"] - CORNER[0]) / SIDE, y=(table["y"] - CORNER[1]) / SIDE)


def test_the_first_screen_holds_the_finding_the_map_and_its_legend(any_browser, field):
    (browser := any_browser).open(field[1], **LAPTOP)
    assert browser.value("[innerWidth, innerHeight]") == [1366, 657]
    for layer, legend in [("(zones)", "#zones"), ("mean", "#ticks")]:
        browser.click(f'[value="{layer}"]')
        for part in (".finding", ".verdict", "canvas", legend, "#joint"):
            assert 0 <= browser.box(part)["top"] < browser.box(part)["bottom"] <= 657, part
        assert browser.box("canvas")["height"] > 400
    assert "mg/kg" in browser.text("#about")
    assert "In Kenya" in browser.text(".locator")
    assert "log" not in browser.text(".opening")


def test_each_pixel_tells_where_it_is_and_its_values_in_the_readers_units(any_browser, field):
    (browser := any_browser).open(field[1])
    table, data = unit_square(field[0]), field[0].data
    shown = tip(browser, on_screen(browser, (data.places.iloc[0] - CORNER) / SIDE))
    assert (shown["where"][0], shown["Data"].split()[1]) == ("Écluse", "mg/kg")
    assert numbers(shown["Data"]) == pytest.approx([np.exp(data.values.iloc[0])], rel=0.005)
    browser.click("#show-data")
    for _, row in table.iloc[[0, 47, 215]].iterrows():
        shown, place = tip(browser, on_screen(browser, row[["x", "y"]] + [0.02, -0.04])), row[["x", "y"]].to_numpy()
        east, north = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform(*(CORNER + SIDE * place))
        assert_allclose(numbers(shown["where"][0]), [-north, east], atol=1e-5)
        assert ("°S, " in shown["where"][0], shown["where"][0][-1]) == (True, "E")
        assert_allclose(numbers(shown["where"][1]), CORNER + SIDE * place, atol=1)
        found = numbers(shown["Best estimate"] + " " + shown["May be out by"])
        assert_allclose(found, np.exp([row["mean"], 1.96 * row["sd"]]), rtol=0.005)
        zone = "Above 110 mg/kg" if row["in_set"] else "Below 110 mg/kg" if row["in_opposite_set"] else "Undecided"
        assert shown["Zone at 90%"] == zone
    assert tip(browser, on_screen(browser, (1.04, 0.5))) is None


def test_the_slider_gives_the_zones_areas_at_each_probability(any_browser, field):
    (browser := any_browser).open(field[1])
    drawn, pictures = field[0].map, set()
    assert all(size.split(",")[0] in field[0].finding for size in texts(browser, "#zones span"))
    for key, code, sure in [("ArrowLeft", 37, 0.89), ("Home", 36, 0.5), ("End", 35, 0.99)]:
        browser.press("#joint", key, code)
        above, below = (np.sum(each.function >= sure) for each in (drawn.excursion, drawn.opposite))
        counts = np.array([above, 231 - above - below, below])
        hectares, shares = np.transpose([numbers(each) for each in texts(browser, "#zones span")])
        assert_allclose(hectares, 2 * counts, rtol=0.006)
        assert_allclose(shares, counts / 2.31, atol=0.5)
        assert numbers(browser.text("#statement")) == [round(100 * sure), *[round(200 * sure - 100)] * (sure > 0.5)]
        pictures.add(browser.value("document.querySelector('canvas').toDataURL()"))
    assert len(pictures) == 3


def test_the_table_is_searched_and_sorted_and_points_into_the_map(any_browser, field):
    (browser := any_browser).open(field[1], **LAPTOP)
    data = field[0].data
    estimates = [numbers(each)[0] for each in texts(browser, "#listing tbody td:nth-child(2)")]
    assert estimates == sorted(estimates, reverse=True)
    assert texts(browser, "#listing tbody th")[0] in browser.text("#worst")
    browser.value("document.querySelector('#places').scrollIntoView()")
    browser.click("#listing th:nth-child(5) button")
    assert texts(browser, "#listing tbody th") == data.names[data.values.nlargest(10).index].tolist()
    for letter in "ecl":
        browser.press("#search", letter)
    assert texts(browser, "#listing tbody th") == ["Écluse"]
    browser.click("#listing tbody button")
    mark, expected = browser.box("#crosshair"), on_screen(browser, (data.places.iloc[0] - CORNER) / SIDE)
    assert_allclose([mark["x"] + mark["width"] / 2, mark["y"] + mark["height"] / 2], expected, atol=2)
    assert 0 < mark["y"] < 657
    assert tip(browser)["where"][0] == "Écluse"


def test_time_has_a_control_and_names_stay_text(any_browser, regions):
    (browser := any_browser).open(regions[2], **LAPTOP)
    fit, labels, _ = regions
    assert browser.text(".finding").endswith("for 1 March 2021.")
    assert browser.box("#key")["bottom"] <= 657
    for row, date, seen in [(14, "1 March 2021", "1.4"), (5, "1 March 2020", "0.7")]:
        shown = tip(browser, on_screen(browser, (2.5, 1.5), GRID))
        assert (browser.text("#time-value"), shown["where"][0], shown["Data"]) == (date, labels[5], seen)
        assert float(shown["Best estimate"]) == pytest.approx(fit.fitted.loc[row, "mean"], rel=0.005)
        assert texts(browser, "#listing thead th")[0] == f"Region, {date}"
        browser.mouse("Moved", 0, 0)
        browser.press("#time", "ArrowLeft", 37)
    assert tip(browser, on_screen(browser, (1.5, 1.5), GRID)) is None
    assert browser.text("h1") == browser.value("document.title") == MARKUP
    assert all(MARKUP in browser.text(name) for name in ("#estimates", "#priors", "#model", "#code"))
    assert browser.value("[document.scripts.length, document.querySelectorAll('[onerror]').length]") == [2, 0]


def test_colours_are_those_of_the_legend(browser, field, regions):
    browser.open(field[1])
    table = unit_square(field[0])
    browser.click("#show-data")
    zones = 1 + table["in_set"] - table["in_opposite_set"]
    for zone, colour in enumerate(ZONE_COLOURS):
        place = table.loc[zones == zone, ["x", "y"]].iloc[0] + [0.018, 0.025]
        assert_allclose(colour_at(browser, on_screen(browser, place)), colors.to_rgb(colour), atol=0.01)
    assert colour_at(browser, river := on_screen(browser, (0.51, 0.93))).max() < 0.5
    browser.click("#show-overlays")
    assert colour_at(browser, river).max() > 0.7
    browser.click('[value="mean"]')
    share = (table["mean"][47] - table["mean"].min()) / np.ptp(table["mean"])
    found = colour_at(browser, on_screen(browser, table.loc[47, ["x", "y"]]))
    assert_allclose(found, colormaps["viridis"](share)[:3], atol=0.03)
    assert browser.troubles() == []

    # A ratio has white at 1, on one scale for all its times.
    browser.open(regions[2])
    browser.click('[value="mean"]')
    logs = np.log(regions[0].fitted["mean"])
    found = colour_at(browser, on_screen(browser, (2.5, 1.5), GRID))
    assert_allclose(found, colormaps["RdBu_r"](0.5 + logs[14] / logs.abs().max() / 2)[:3], atol=0.03)
    assert browser.troubles() == []


def test_the_wheel_scrolls_the_page_until_the_map_is_chosen(browser, field):
    browser.open(field[1])
    browser.click("#show-data")
    here, there = (on_screen(browser, (x, 0.5)) for x in (0.3, 0.7))

    def east(position=None):
        return (numbers(tip(browser, position)["where"][1])[0] - CORNER[0]) / SIDE

    browser.mouse("Wheel", *here, deltaX=0, deltaY=-200)
    assert east(there) == 0.7
    browser.click("canvas")
    browser.mouse("Wheel", *here, deltaX=0, deltaY=-200)
    assert (east(here), east(there)) == (0.3, 0.5)
    browser.mouse("Pressed", *there, button="left", clickCount=1)
    browser.mouse("Moved", *here, button="left")
    browser.mouse("Released", *here, button="left")
    assert east(here) == 0.5
    browser.click("#zoom-reset")
    browser.press("canvas", "+")
    mark = browser.box("#crosshair")
    assert_allclose(mark["x"] + mark["width"] / 2, on_screen(browser, (0.5, 0.5))[0], atol=2)
    assert (east(), east(there)) == (0.5, 0.6)
    browser.press("canvas", "Escape", 27)
    assert tip(browser) is None


def test_on_a_phone(browser, field):
    browser.open(field[1], **PHONE)
    assert browser.value("document.documentElement.scrollWidth") <= 360
    charts = browser.value(
        "[...document.querySelectorAll('main > section img')].map((each) => each.width / each.naturalWidth)"
    )
    assert min(charts) > 0.49  # They are drawn at 140 dots an inch, so text of ten points is ten pixels high.
    signs = "[...document.querySelectorAll('main > section .wide')].map((box) => "
    signs = browser.value(
        signs + "[box.scrollWidth > box.clientWidth + 1, box.previousElementSibling.offsetHeight > 0])"
    )
    assert {tuple(each) for each in signs} == {(True, True), (False, False)}
    browser.value("document.querySelector('canvas').scrollIntoView()")
    browser.touch(*on_screen(browser, (0.5, 0.5)))
    assert 0 <= browser.box("#tip")["left"] < browser.box("#tip")["right"] <= 360
    close = browser.box("#close-tip")
    browser.touch(close["x"] + 15, close["y"] + 15)
    assert tip(browser) is None
    assert barriers(browser) == []


@pytest.mark.parametrize("page", ["field", pytest.param("regions", marks=pytest.mark.validate)])
def test_axe_finds_no_serious_barrier(browser, page, request):
    browser.open(request.getfixturevalue(page)[-1], **LAPTOP)
    browser.press("canvas", "ArrowLeft", 37)
    assert barriers(browser) == []


def test_printing_keeps_the_chosen_layer_and_probability(browser, field):
    analysis, path = field
    browser.open(path, **LAPTOP)
    browser.click('[value="sd"]')
    browser.press("#joint", "Home", 36)
    paper = browser.pdf()

    def converted(*command):
        return subprocess.run([program(command[0]), *command[1:]], input=paper, capture_output=True, check=True).stdout

    words = " ".join(converted("pdftotext", "-", "-").decode().split())
    chosen = "Uncertainty, with the orange zone outlined at 50% probability"
    parts = [analysis.finding, "°S", chosen, "Diagnosis", "Cross-validation", "Priors beside", analysis.code]
    assert (places := [words.index(part) for part in parts]) == sorted(places)
    assert "scroll" not in words.lower()
    red, green, blue = imread(io.BytesIO(converted("pdftoppm", "-png", "-r", "30", "-singlefile", "-"))).T[:3]
    assert np.mean((blue > green + 0.05) & (red > green - 0.01)) > 0.05  # The first page has a purple map.


def test_the_code_is_copied_and_no_script_is_needed(browser, field):
    browser.open(field[1])
    assert browser.box(".still img")["height"] == 0
    browser.value("document.querySelector('#copy').scrollIntoView()")
    browser.click("#copy")
    browser.value("document.querySelector('#search').focus()")
    browser.call("Input.dispatchKeyEvent", type="keyDown", commands=["paste"])
    assert browser.value("document.querySelector('#search').value") == field[0].code
    browser.open(field[1], scripts=False)
    assert browser.box(".still img")["height"] > 200 > browser.box("canvas")["height"]
    assert "Above 110 mg/kg: " in browser.text(".still")

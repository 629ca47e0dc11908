"""The manual's code, links and names. ``make docs`` runs the code, with the guides, the lessons and the gallery."""

import ast
import inspect
import re
import shlex
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import special
from scipy.spatial.distance import cdist

import excursions
import inla_lite as il
import spate
from inla_lite_cli.main import main

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
GENERATED = (DOCS / "gallery", DOCS / "api")
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *(page for page in sorted(DOCS.rglob("*.md")) if page.parent not in GENERATED),
]
PACKAGES = {"il": il, "inla_lite": il, "ex": excursions, "spate": spate}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


@pytest.fixture
def inventory(monkeypatch):
    monkeypatch.syspath_prepend(DOCS)
    return import_module("sitebuild.inventory")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def prose(page):
    return re.sub(r"^(`{3,}).*?^\1$", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """As GitHub and the site make them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.manual
@each_page
def test_code_runs(page, inventory, tmp_path, monkeypatch):
    name, names = page.with_suffix("").as_posix().removeprefix(f"{DOCS.as_posix()}/"), {}
    monkeypatch.chdir(tmp_path)
    if not inventory.is_guide(name) and not inventory.is_lesson(name):
        for block in blocks(page, "python"):
            exec(compile(block, page.name, "exec"), names)
    (tmp_path / "datasets").symlink_to(ROOT / "datasets")
    for block in blocks(page, "sh"):
        for command in re.findall(r"^inla-lite (.*)", block.replace("\\\n", ""), flags=re.MULTILINE):
            assert main(shlex.split(command, comments=True)) == 0
    plt.close("all")


@each_page
def test_links_lead_somewhere(page):
    broken = []
    for path, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", re.sub(r"`[^`\n]*`|\$[^$]+\$", "", prose(page))
    ):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []


def faults(text, roots):
    """The spans of code such as ``il.fit(trials=)`` whose name, or one of whose keywords, doesn't exist."""
    found = []
    for name, arguments in re.findall(rf"`((?:{'|'.join(roots)})\.[\w.]*\w)(?:\(([^`()]*)\))?[^`]*`", text):
        root, *parts = name.split(".")
        value = roots[root]
        for part in parts:
            if inspect.ismodule(value) and not hasattr(value, part):
                import_module(f"{value.__name__}.{part}")
            if not hasattr(value, part) and part not in getattr(value, "__dataclass_fields__", ()):
                found.append(name)
                break
            value = getattr(value, part, None)
        else:
            if keywords := re.findall(r"(\w+)=(?!=)", arguments):
                known = set(inspect.signature(value).parameters)
                if "options" in known and root == "spate":
                    known |= set(
                        re.findall(r"\w+", " ".join(re.findall(r"^(\w.*) :", inspect.getdoc(spate.prepare), re.M)))
                    )
                found += [f"{name}({keyword}=)" for keyword in keywords if keyword not in known]
    return found


def test_wrong_names_are_noticed():
    text = "`il.fit(trials=, tries=)`, `il.Fit.fixed`, `il.Fit.fixes`, `spate.mcmc(padding=, pad=)`"
    assert faults(text, PACKAGES) == ["il.fit(tries=)", "il.Fit.fixes", "spate.mcmc(pad=)"]


@pytest.mark.parametrize("page", ["from_r.md", "from_sdmtmb_gstat_brms.md"])
def test_every_name_in_the_tables_for_r_exists(page):
    table = {"x": [1.0, 2, 3, 4], "y": [1.0, 3, 2, 5]}
    curve = il.observe("y ~ 0", table, family=il.families.Gaussian(sigma=1), predictor="exp(slope) * x")
    objects = {
        "fit": il.fit([curve], effects={"slope": il.Scalar()}),
        "mesh": il.mesh_lattice(range(2), range(2)),
        "chains": spate.MCMCFit,
    }
    # The other columns are R's, and some of its names begin as ours do.
    ours = " ".join(row.split("|")[-2] for row in prose(DOCS / "reference" / page).splitlines() if row.startswith("|"))
    assert ours.count("`il.") > 30
    assert faults(ours, PACKAGES | objects) == []


def test_every_flag_of_the_command_is_described():
    record = (ROOT / "tests/interface.txt").read_text(encoding="utf-8")
    flags = set(re.findall(r"^inla-lite \w+ (--[\w-]+)", record, flags=re.MULTILINE))
    pages = prose(DOCS / "reference/command.md") + prose(DOCS / "reference/input_files.md")
    assert "--time" in flags
    assert flags - set(re.findall(r"--[\w-]+", pages)) == set()


def test_every_public_name_has_a_place_in_the_reference(inventory):
    """The build checks that each of these places is on the site."""
    modules, homes = inventory.public_modules(), inventory.homes()
    names = {f"{module}.{name}" for module in modules for name in import_module(module).__all__}
    passed_on = {f"inla_lite.{name}" for name in il.__all__ if inspect.ismodule(getattr(il, name))}
    assert set(homes) == names
    assert {"inla_lite", "excursions", "spate", "mesh", "inla_lite_cli"} | passed_on <= set(modules)
    for name in names - passed_on:
        value, described = (
            getattr(import_module(m), n) for m, _, n in (x.rpartition(".") for x in (name, homes[name]))
        )
        assert value is described
        assert homes[homes[name]] == homes[name]
        assert value.__doc__, name


def test_every_script_of_the_gallery_has_a_caption(inventory):
    scripts = inventory.gallery_scripts()
    assert scripts
    assert [path.name for path in scripts if not ast.get_docstring(ast.parse(path.read_text(encoding="utf-8")))] == []


def test_the_citation_names_this_release():
    assert f"\nversion: {il.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("nu", "factor", "correlation"),
    [
        pytest.param(1, 1, lambda h: np.sqrt(8) * h * special.k1(np.sqrt(8) * h), id="sdmTMB"),
        pytest.param(0.5, 2, lambda h: np.exp(-h), id="gstat's Exp and brms's exponential"),
        pytest.param(2, np.sqrt(8 * 2), lambda h: h**2 * special.kv(2, h) / 2, id="gstat's Mat"),
        pytest.param(1.5, 2, lambda h: (1 + 3**0.5 * h) * np.exp(-(3**0.5) * h), id="brms's matern32"),
        pytest.param(2.5, 2, lambda h: (1 + 5**0.5 * h + 5 * h**2 / 3) * np.exp(-(5**0.5) * h), id="brms's matern52"),
    ],
)
def test_the_table_of_ranges_gives_the_kriging_of_the_other_packages(nu, factor, correlation):
    """Each correlation is that package's, at a distance in units of its own range."""
    places, z = np.random.default_rng(0).uniform(0, 5, (7, 2)), np.cos(np.arange(6))
    theirs, sill, nugget = 1.3, 2.0, 0.3
    covariance = sill * correlation(cdist(places, places) / theirs + 1e-12) + nugget * np.eye(7)
    system = np.block([[covariance[:6, :6], np.ones((6, 1))], [np.ones(6), 0]])
    weights = np.linalg.solve(system, right := np.append(covariance[6, :6], 1))

    table = pd.DataFrame(places, columns=["x", "y"])
    field, noise = il.GP(range=factor * theirs, sigma=sill**0.5, nu=nu), il.families.Gaussian(sigma=nugget**0.5)
    fit = il.fit("z ~ gp(x, y)", table[:6].assign(z=z), effects={"gp": field}, family=noise)
    found = fit.predict(table[6:], scale="observation").iloc[0]
    expected = [weights[:6] @ z, covariance[6, 6] - weights @ right]
    assert [found["mean"], found["sd"] ** 2] == pytest.approx(expected, rel=1e-5)

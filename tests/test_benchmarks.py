import importlib
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

FIRST, SECOND = "| a | b |\n|---|---|\n| 1 | \\2 |\n", "| c |\n|---|\n| 3 |\n"
SCALE = """| case | seconds | yardsticks |
|---|---|---|
| Gaussian, 100,489 vertices and rows | 20 | 60 |
| Gaussian, 10,000 vertices and rows | 1 | 3 |
| Poisson, 900 vertices, 30,000 rows | 1 | 3 |
| Poisson, 900 vertices, 300,000 rows | 9 | 27 |
| Gaussian, 2,025 vertices by 50 times, 50,000 rows | 5 | 15 |
"""


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module


@pytest.fixture
def bench(load, tmp_path):
    """Runs some scripts for one page, and gives the exit status and the page."""

    def run(page, arguments=(), **scripts):
        for folder in ("benchmarks", "docs"):
            (tmp_path / folder).mkdir(exist_ok=True)
        for name, code in scripts.items():
            (tmp_path / "benchmarks" / f"{name}.py").write_text(code)
        (path := tmp_path / "docs" / "page.md").write_text(page)
        return load("run").main(list(arguments), tmp_path), path.read_text()

    return run


def block(name, content="old\n"):
    return f"Words.\n\n<!-- bench: {name} -->\n\n{content}\n<!-- /bench -->\n"


def test_tables_go_between_their_markers_and_nothing_else_changes(bench):
    code = f"print('Starting'); print({FIRST!r}); print({SECOND!r})"
    page = block("one") + block("one 2") + block("one_more")
    expected = block("one", f"{FIRST}\n{SECOND}") + block("one 2", SECOND) + block("one_more")
    assert bench(page, one=code) == (0, expected)
    assert bench(expected, ["--saved"], one="raise SystemExit(1)") == (0, expected)


@pytest.mark.parametrize(
    ("page", "code", "status"),
    [
        (block("bad"), f"print({FIRST!r}); raise SystemExit(1)", 1),
        (block("bad"), "raise SystemExit(77)", 0),
        (block("bad"), "print('| a |\\n|---|')", 1),
        (block("bad 1") + block("bad 2"), f"print({FIRST!r})", 1),
        ("<!-- bench: bad -->\nNever closed.\n", f"print({FIRST!r})", 1),
    ],
    ids=["fails", "no peer", "no rows", "too few tables", "open marker"],
)
def test_a_script_in_trouble_keeps_its_tables_and_stops_no_other(bench, page, code, status):
    assert bench(page + block("good"), bad=code, good=f"print({SECOND!r})") == (status, page + block("good", SECOND))


def test_every_benchmark_has_a_page_and_every_table_a_benchmark(load):
    root, pattern = load("run").ROOT, re.compile(r"^<!-- bench: (\w+)", re.MULTILINE)
    shown = {name for page in root.glob("docs/**/*.md") for name in pattern.findall(page.read_text(encoding="utf-8"))}
    assert shown == {script.stem for script in root.glob("benchmarks/*.py")} - load("run").NOT_BENCHMARKS


def test_the_scaling_plot_is_drawn_from_the_table(bench, load, tmp_path):
    plot = load("scaling_plot")
    found = [plot.series(SCALE, case).tolist() for _, _, case, _ in plot.PANELS]
    assert found == [[[10_000, 100_489], [1, 20]], [[30_000, 300_000], [1, 9]]]
    assert bench(block("scale"), scale=f"print({SCALE!r})") == (0, block("scale", SCALE))
    assert (tmp_path / "docs" / "appendix" / "figures" / "scaling.png").read_bytes().startswith(b"\x89PNG")


def test_the_flops_are_those_of_a_dense_factor_without_its_zeros(load):
    import inla_lite as il
    from inla_lite.effects.spde.matern_precision import MaternPrecision
    from inla_lite.linalg import analyse

    pattern = MaternPrecision(il.mesh_lattice(*[np.arange(12.0)] * 2), 2, "native").pattern
    layout = analyse(pattern, solver="native").layout
    # No fill cancels in an M-matrix.
    matrix = 30 * np.eye(pattern.size) - pattern.matrix(np.ones(pattern.entries)).toarray()
    counts = np.count_nonzero(np.linalg.cholesky(matrix[np.ix_(layout.order, layout.order)]), axis=0)
    assert load("cholesky").true_flops(layout) == np.sum(counts**2)


def test_the_log_score_of_a_count_is_its_integral(load):
    peer, seen = load("gpboost_peer"), np.array([0, 3, 90])
    run = peer.Run("", 0, 0, np.array([-1.0, 1.0, 4.0]), np.array([0.5, 0.1, 0.3]))
    predictor = run.mean + np.sqrt(run.variance) * special.ndtri((np.arange(20_000)[:, None] + 0.5) / 20_000)
    expected = np.log(stats.poisson.pmf(seen, np.exp(predictor)).mean(axis=0))
    assert peer.log_scores(run, "poisson", seen) == pytest.approx(expected, abs=1e-4)

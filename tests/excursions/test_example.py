import runpy
from pathlib import Path

from matplotlib import pyplot


def test_the_simulated_lattice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "lattice.py"))
    pyplot.close(names["figure"])
    assert pyplot.imread("lattice.png").std() > 0.1
    assert 0 < names["positive"].set.sum() < (names["positive"].marginal >= 0.9).sum()

"""Generated geometry goes to the mesher in a subprocess, under a time limit, so a crash or a hang fails one test."""

import subprocess
import sys

import pytest

import rough_geometry


def run(space, kind, first, last, seconds):
    command = [sys.executable, rough_geometry.__file__, space, kind, str(first), str(last)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=seconds)
    last_case = result.stdout.splitlines()[-1:]
    assert (result.returncode, last_case) == (0, ["done"]), f"{last_case}\n{result.stderr}"


@pytest.mark.parametrize(("space", "seeds"), [("plane", 8), ("sphere", 3)])
def test_every_kind_gives_a_good_mesh(space, seeds):
    run(space, "all", 0, seeds, 300)


def test_a_corner_at_the_start_of_a_simplified_ring_is_covered():
    assert rough_geometry.on_the_plane(rough_geometry.repeated_points, 429).contains([-0.00272534, 0.39972148])


@pytest.mark.validate
def test_a_coast_of_100000_vertices():
    run("plane", "coast", 1, 2, 300)


@pytest.mark.validate
@pytest.mark.parametrize(
    ("space", "kind", "seeds"),
    [("plane", "all", 250), ("sphere", "all", 120), ("plane", "coast", 8), ("sphere", "coast", 4)],
)
def test_many_more(space, kind, seeds):
    run(space, kind, 0, seeds, 1800)

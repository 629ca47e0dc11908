"""Meshes and their bases beside the recorded times of R's fmesher, and other geometry in yardsticks.

The first mesh has fmesher's number of vertices, and the second its `max_edge`. A basis is timed on a fresh copy of
the mesh, and so includes building the search structure. `--cpu` counts CPU time, for a busy machine.
"""

import copy
import json
import sys
import time

import numpy as np
import shapely

import inla_lite as il

from measure import best_time, reference_folder, yardstick

SQUARE = shapely.box(0, 0, 1, 1)


def coast(count: int) -> shapely.Polygon:
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(count // 2 + 1))
    radii = np.exp(0.15 * count * np.fft.irfft(np.arange(count // 2 + 1.0).clip(2) ** -1.25 * phases))
    angles = 2 * np.pi * np.arange(count) / count
    return shapely.Polygon(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


def main() -> None:
    peers = json.loads((reference_folder() / "inla" / "timings.json").read_text())["jobs"]
    points, island = np.random.default_rng(0).random((1_000_000, 2)), coast(100_000)
    places = np.column_stack([360 * points[:, 0], np.degrees(np.arcsin(2 * points[:, 1] - 1))])
    square, globe = il.mesh_2d(boundary=SQUARE, max_edge=0.00424), il.mesh_sphere(max_edge=0.0114)
    shore = il.mesh_2d(boundary=island, max_edge=(0.05, 0.2))
    jobs = [
        (
            "unit square, `max_edge=0.00424`",
            "fmesher_mesh",
            None,
            lambda: il.mesh_2d(boundary=SQUARE, max_edge=0.00424),
        ),
        ("unit square, `max_edge=0.0051`", "fmesher_mesh", None, lambda: il.mesh_2d(boundary=SQUARE, max_edge=0.0051)),
        ("basis at 1,000,000 points", "fmesher_basis", square, lambda: copy.copy(square).basis(points)),
        ("globe", None, None, lambda: il.mesh_sphere(max_edge=0.0114)),
        ("its basis at 1,000,000 points", None, globe, lambda: copy.copy(globe).basis(places)),
        (
            "`max_edge` a function",
            None,
            None,
            lambda: il.mesh_2d(boundary=SQUARE, max_edge=lambda x, y: 0.003 + x / 50),
        ),
        ("coast of 100,000 vertices", None, None, lambda: il.mesh_2d(boundary=island, max_edge=(0.05, 0.2))),
        ("its integration points", None, shore, lambda: il.integration_points(island, shore)),
    ]
    print("| job | vertices | seconds | yardsticks | fmesher's yardsticks | times faster |\n" + "|---" * 6 + "|")
    before = yardstick()
    for name, peer, mesh, job in jobs:
        found: dict = {}
        # The first run also loads the kernels.
        seconds, after = best_time(lambda job=job, found=found: found.update(result=job()), 3), yardstick()
        ours, before = seconds / np.mean([before, after]), after
        theirs = peers[peer]["threads_1"]["yardsticks"] if peer else None
        beside = f"{theirs:.3g} | {theirs / ours:.0f}" if theirs else " | "
        print(f"| {name} | {(mesh or found['result']).size:,} | {seconds:.2f} | {ours:.2f} | {beside} |", flush=True)


if __name__ == "__main__":
    if "--cpu" in sys.argv:
        time.perf_counter = time.process_time  # The yardstick reads the same clock.
    main()

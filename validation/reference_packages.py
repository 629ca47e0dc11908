"""Our gaps to fmesher, excursions and spate, each as a label, the gap, and its tolerance."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import mmread

import excursions as ex
import inla_lite as il
import spate
from mesh import Mesh2D, MeshSphere, mesh_1d

from reference_cases import Case

Rows = list[tuple[str, float, float]]
_MATRICES = {"c0": "lumped_mass", "c1": "mass", "g1": "stiffness", "g2": "second_order"}
_KNOTS = np.array([0, 1, 2.5, 3, 5, 7])


def _largest(gaps: object) -> float:
    return float(np.abs(np.asarray(gaps)).max())


def fmesher(reference: Path) -> Rows:
    folder, found = reference / "fem", {}
    meshes = {
        name: kind(*(pd.read_csv(folder / f"{name}_{part}.csv") for part in ("vertices", "triangles")))
        for name, kind in {"plane": Mesh2D, "sphere": MeshSphere}.items()
    }
    for degree in (1, 2):
        for boundary in ("neumann", "dirichlet", "free", "cyclic"):
            meshes[f"line_degree{degree}_{boundary}"] = mesh_1d(_KNOTS, degree=degree, boundary=boundary)
    for name, mesh in meshes.items():
        ours = {part: getattr(mesh.fem(), matrix) for part, matrix in _MATRICES.items()}
        if name != "sphere":
            points = pd.read_csv(folder / "plane_points.csv") if name == "plane" else np.linspace(0, 7, 15)
            ours["basis"] = mesh.basis(points)
        for part, matrix in ours.items():
            theirs = mmread(folder / f"{name}_{part}.mtx").toarray()
            found[name, part] = _largest(matrix.toarray() - theirs) / _largest(theirs)
    wrong = found.pop(("line_degree2_cyclic", "g1"))
    label = f"fmesher: {len(found)} matrices on lines, the plane and the sphere, relative to their largest entries"
    settled = f"the stiffness of cyclic quadratic splines on uneven knots against quadrature: R is {wrong:.2g} off"
    return [(label, max(found.values()), 1e-9), (settled, _stiffness_gap(meshes["line_degree2_cyclic"]), 1e-9)]


def _stiffness_gap(mesh: Any) -> float:
    """Between knots, central differences of a quadratic are exact, and so are two Gauss points."""
    widths = np.repeat(np.diff(_KNOTS), 2)
    points = np.repeat(_KNOTS[:-1], 2) + widths * np.tile(1 + np.array([-1, 1]) / 3**0.5, len(_KNOTS) - 1) / 2
    slopes = (mesh.basis(points + 0.01) - mesh.basis(points - 0.01)).toarray() / 0.02
    exact = slopes.T * widths / 2 @ slopes
    return _largest(mesh.fem().stiffness.toarray() - exact) / _largest(exact)


def excursions(reference: Path) -> Rows:
    folder = reference / "excursions"
    nodes, summary = pd.read_csv(folder / "nodes.csv"), json.loads((folder / "summary.json").read_text())
    vertices, triangles = (pd.read_csv(folder / f"{part}.csv") for part in ("vertices", "triangles"))
    source = ex.Gaussian(nodes["mean"], mmread(folder / "precision.mtx"), coordinates=vertices)
    kinds, sd = {"above": ">", "below": "<", "avoid": "!=", "contour": "="}, np.sqrt(nodes["variance"])
    sets, band = {name: ex.excursion_set(source, 0, kind) for name, kind in kinds.items()}, ex.simultaneous_band(source)
    maps = [(ex.contour_map(source, levels=theirs["levels"]), theirs) for theirs in summary["contour_maps"]]
    areas = [
        sets["above"].continuous(Mesh2D(vertices, triangles), method=method).area / summary["area_of_set_above"][method]
        for method in ("log", "linear", "step")
    ]
    box = ex.gaussian_integral(source, nodes["mean"] - 3 * sd, nodes["mean"] + 3.5 * sd)
    found = {
        "functions of the four kinds": ([sets[name].function - nodes[f"F_{name}"] for name in kinds], 0.01),
        "P0, P1 and P2 of four contour maps": (
            [getattr(ours, p.lower()) - theirs[p] for ours, theirs in maps for p in ("P0", "P1", "P2")],
            0.01,
        ),
        "the probability of a box": (box.probability - summary["box_probability"]["value"], 0.01),
        "limits of a band (sd)": ([(getattr(band, s) - nodes[f"band_{s}"]) / sd for s in ("lower", "upper")], 0.03),
        "areas of continuous sets, relative": (np.subtract(areas, 1), 0.03),
    }
    return [(f"excursions: {label}", _largest(gaps), bound) for label, (gaps, bound) in found.items()]


def statements(reference: Path) -> Rows:
    """Of whole fits on R's meshes, against Monte Carlo on R-INLA's posterior."""
    rows = []
    for name, title, level, strategy in [
        ("meuse", "Meuse", 500, "variational"),
        ("parana", "Paraná", 7, "variational"),
        ("parana", 'Paraná, `"low_rank"`', 7, "low_rank"),
    ]:
        case = Case(reference, name)
        pixels, theirs = case.table("pixels"), case.results["pixels"]
        posterior = il.fit(**case.arguments(), strategy=strategy).posterior(pixels)
        found = ex.excursion_set(posterior, np.log(level), scale="link")
        size, count = int(found.set.sum()), theirs["count_F_mc_0.9"]
        rows.append((f"{title}: the excursion function", _largest(found.function - pixels["F_mc"]), 0.03))
        if strategy == "variational":
            rows.append((f"{title}: {size} pixels in the 90% set against {count}", abs(size / count - 1), 0.03))
            for count, contours in enumerate(theirs.get("contour_maps_mc", []), 1):
                ours, p2 = ex.contour_map(posterior, levels=contours["levels"]).p2, contours["P2"]
                rows.append(
                    (f"{title}: P2 of a {count}-contour map, {ours:.3f} against {p2:.3f}", abs(ours - p2), 0.04)
                )
    case = Case(reference, "tokyo")
    band = ex.simultaneous_band(il.fit(**case.arguments()).posterior(), alpha=0.05, scale="response")
    width = np.mean(band.upper - band.lower) / case.results["band"]["mean_width_simultaneous"]
    return [*rows, ("Tokyo: the mean width of the simultaneous band, relative", abs(width - 1), 0.005)]


def spectra(reference: Path) -> Rows:
    theirs = json.loads((reference / "spate" / "building_blocks.json").read_text())
    parameters, basis = spate.Parameters(*theirs["parameters"].values()), spate.Basis((6, 6))
    ours = {
        "wavenumbers": basis.wavenumbers,
        "field_coefficients": basis.to_coefficients(np.reshape(theirs["field"], (6, 6))),
        "matern_spectrum": spate.matern_spectrum(basis, parameters.rho0, parameters.sigma2),
        "innovation_spectrum": spate.innovation_spectrum(parameters, basis),
        "propagator": spate.propagator(parameters, basis).toarray(),
    }
    worst = max(_largest(values - np.array(theirs[name])) / _largest(theirs[name]) for name, values in ours.items())
    return [("spate: the transform, two spectra and the propagator, relative to their largest entries", worst, 1e-9)]


def advection(reference: Path) -> Rows:
    theirs = json.loads((reference / "spate" / "inference.json").read_text())
    data = np.loadtxt(reference / "spate" / "w_20x20x20.csv", delimiter=",").reshape(20, 20, 20)
    heights = [
        spate.loglike(spate.Parameters(*theirs[name].values()), data) / theirs[f"loglike_at_{name}"] - 1
        for name in ("truth", "other", "mle")
    ]
    best, drawn = spate.fit_mle(data).summary(), spate.mcmc(data, chains=2, seed=1).summary()
    mle, mean, sd = (np.array(list(theirs[key].values())) for key in ("mle", "posterior_mean", "posterior_sd"))
    return [
        ("spate: three log-likelihoods, relative", _largest(heights), 1e-9),
        ("spate: nine maximum likelihood estimates (standard errors)", _largest((best.estimate - mle) / best.se), 0.03),
        ("spate: their posterior means (sd)", _largest((drawn["mean"] - mean) / sd), 0.2),
        ("spate: their posterior sds, relative", _largest(drawn.sd / sd - 1), 0.2),
    ]

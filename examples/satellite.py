"""Fill the cloud gaps in 150,000 satellite temperatures: the competition of Heaton et al. (2019).

See docs/appendix/satellite.md. It takes about a minute and 3 GB, and writes satellite.png.
"""

import warnings
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import ndimage, stats

import inla_lite as il
from inla_lite.priors import PC, LogNormal

SHAPE = 300, 500
# The likelihood drives the noise towards zero, so it is fixed at a few of the data's steps of 0.02 degrees.
NOISE = il.families.Gaussian(sigma=0.03)


class Model(NamedTuple):
    """Lengths are in cells. The defaults were chosen by benchmarks/satellite_choice.py."""

    trend: str = "x + y"
    alpha: int = 3
    """Of the fine field."""
    bandwidths: tuple[int, ...] = (48, 16, 8, 4)
    """Of the roughness. With none, the fine field is stationary."""
    broad: tuple[tuple[int, int], ...] = ((5, 100),)
    """For each broad field, the spacing of its mesh and the median of its range's prior."""
    anisotropy: bool = True
    """Of the broad fields."""


def as_image(values: pd.Series) -> np.ndarray:
    """Row 0 is the southern edge."""
    return values.reindex(range(np.prod(SHAPE))).to_numpy().reshape(SHAPE)[::-1]


def lattice(cells: pd.DataFrame, spacing: int, margin: int) -> il.Mesh2D:
    """Even over the cells, and ever coarser in the margin."""
    outer = np.cumsum(spacing * 1.5 ** np.arange(20))
    outer = outer[: np.searchsorted(outer, margin) + 1]
    inner = [np.linspace(v.min(), v.max(), 1 + int(np.ceil(np.ptp(v) / spacing))) for v in (cells.x, cells.y)]
    return il.mesh_lattice(*(np.concatenate([axis[0] - outer[::-1], axis, axis[-1] + outer]) for axis in inner))


def roughness(image: np.ndarray, bandwidths: tuple[int, ...]) -> np.ndarray:
    """The local mean step between diagonal neighbours, over the image's. In a gap, wider averages take over."""
    steps = np.pad(np.abs(image[1:, :-1] - image[:-1, 1:]), (0, 1), constant_values=np.nan)
    parts, found = (np.nan_to_num(steps / np.nanmean(steps)), 1.0 * np.isfinite(steps)), np.ones(image.shape)
    for bandwidth in bandwidths:
        total, weight = (ndimage.gaussian_filter(part, bandwidth, mode="constant") for part in parts)
        found = (total + 0.1 * found) / (weight + 0.1)
    return found


def estimated(fit: il.Fit, name: str) -> dict[str, float]:
    """A field's hyperparameters, from their posterior medians."""
    found = fit.hyper["q0.5"]
    ratio, angle = il.Anisotropy.ellipse(found.get(f"{name}.stretch_0", 0), found.get(f"{name}.stretch_45", 0))
    return {"range": found[f"{name}.range"], "sigma": found[f"{name}.sigma"], "ratio": ratio, "angle": angle}


def fixed(mesh: il.Mesh2D, values: dict[str, float], alpha: int = 2) -> il.Matern:
    anisotropy = il.Anisotropy(angle=float(values["angle"]), ratio=float(values["ratio"]))
    return il.Matern(mesh, alpha=alpha, range=values["range"], sigma=values["sigma"], anisotropy=anisotropy)


def fill(image: np.ndarray, model: Model, threads: int | None = None) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    """The predictive mean and sd in each gap of an image, and the hyperparameters of each field."""
    y, x = np.indices(image.shape, dtype=float)
    columns = {"x": x, "y": y, "temperature": image, "rough": roughness(image, model.bandwidths)}
    cells = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    seen, options = cells.dropna(), {"integration": "eb", "threads": threads}

    # The fine field's range is a few cells, so a window in the middle is enough to estimate it.
    window = seen[(abs(seen.x - x.mean()) < 50) & (abs(seen.y - y.mean()) < 35)]
    effects = {
        "fine": il.Matern(lattice(window, 1, 8), alpha=model.alpha, anisotropy=True, range=PC(below=2, p=0.05)),
        "rest": il.Matern(lattice(window, 5, 50), range=30),
    }
    # The roughness scales the fine field. It is no slope, and must not be centred.
    warnings.filterwarnings("ignore", "The slopes of 'fine'")
    fit = il.fit("temperature ~ fine(x, y, by=rough) + rest(x, y)", window, family=NOISE, effects=effects, **options)
    found = {"fine": estimated(fit, "fine")}

    # At every fifth cell the fine field is nearly independent noise, which leaves the broad fields to estimate.
    thinned, effects, meshes = seen[(seen.x % 5 == 0) & (seen.y % 5 == 0)], {}, {}
    for spacing, median in model.broad:
        priors = {"range": LogNormal(np.log(median), 0.3), "sigma": PC(above=4, p=0.05)}
        meshes[name := f"broad{spacing}"] = lattice(cells, spacing, 20 * spacing)
        effects[name] = il.Matern(meshes[name], anisotropy=model.anisotropy, **priors)
    formula = f"temperature ~ {model.trend} + " + " + ".join(f"{name}(x, y)" for name in effects)
    fit = il.fit(formula, thinned, se=found["fine"]["sigma"] * thinned.rough, effects=effects, **options)
    found |= {name: estimated(fit, name) for name in effects}

    effects = {name: fixed(mesh, found[name]) for name, mesh in meshes.items()}
    effects["fine"] = fixed(lattice(cells, 1, 8), found["fine"], model.alpha)
    fit = il.fit(f"{formula} + fine(x, y, by=rough)", seen, family=NOISE, effects=effects, **options)
    predicted = fit.predict(cells[cells.temperature.isna()], scale="observation").reindex(cells.index)
    return *(predicted[name].to_numpy().reshape(image.shape) for name in ("mean", "sd")), pd.DataFrame(found).T


def scores(truth: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> dict[str, float]:
    """The competition's scores of normal predictions, over the cells that have both a truth and a prediction."""
    scored = np.isfinite(truth - mean)
    error, sd = np.abs(truth - mean)[scored], sd[scored]
    z, half_width = error / sd, stats.norm.ppf(0.975) * sd
    return {
        "MAE": error.mean(),
        "RMSE": np.sqrt(np.mean(error**2)),
        "CRPS": np.mean(sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))),
        "interval": np.mean(2 * half_width + 2 / 0.05 * np.maximum(error - half_width, 0)),
        "coverage": np.mean(error <= half_width),
    }


def draw(image: np.ndarray, truth: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> plt.Figure:
    figure, axes = plt.subplots(2, 2, figsize=(12, 7), layout="compressed", sharex=True, sharey=True)
    warmth = {"cmap": "turbo", "vmin": 32, "vmax": 54}
    panels = {
        "Training cells": (image, warmth),
        "Filled in": (np.where(np.isnan(image), mean, image), warmth),
        "Predictive sd": (sd, {"vmin": 0}),
        "Truth less the prediction": (truth - mean, {"cmap": "RdBu_r", "vmin": -6, "vmax": 6}),
    }
    for ax, (title, (values, style)) in zip(axes.flat, panels.items(), strict=True):
        figure.colorbar(ax.imshow(values, origin="lower", **style), ax=ax, label="°C")
        ax.set(title=title, facecolor="0.8")
    return figure


if __name__ == "__main__":
    image = as_image(il.datasets.satellite().data["temperature"])
    mean, sd, found = fill(image, Model())
    truth = as_image(il.datasets.satellite_truth())
    print(found.round(2), pd.Series(scores(truth, mean, sd)).round(3).to_string(), sep="\n")
    draw(image, truth, mean, sd).savefig("satellite.png", dpi=120)

"""Draws the README's picture, which is committed: ``python docs/sitebuild/front_picture.py``."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import excursions as ex
import inla_lite as il

meuse = il.datasets.meuse()
posterior = il.fit("log(zinc) ~ dist + gp(x, y)", meuse.data).posterior(meuse.grid)

figure, axes = plt.subplots(1, 3, figsize=(12.5, 5), layout="compressed")
ex.plot_marginals(posterior, sites=meuse.data[["x", "y"]], axes=axes[:2])
ex.excursion_set(posterior, level=np.log(500), kind=">", alpha=0.1).plot(axes[2])
for ax in axes:
    ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
    ax.get_legend().set_bbox_to_anchor((0.5, 0), ax.transAxes)
axes[2].set_title("Over 500 mg/kg")
figure.savefig(Path(__file__).parents[1] / "figures" / "readme.png", dpi=110, bbox_inches="tight")

"""The paper's Figures 1 to 7 as one picture."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter
from PIL import Image

from models.copula.arrays import Array

_COLOURS = {"mixture": "#2b74c7", "kernel": "#cf3a32"}


def draw_box_plots(mae: Array, labels: Sequence[Sequence[object]], path: Path) -> None:
    """`labels` name the first five axes of `mae`: dimension, mixture, tau, size and replication."""
    dimensions, mixtures, taus, sizes, replications = labels
    figure = Figure(figsize=(max(4 * len(dimensions), 9), 2 * len(mixtures)), dpi=110, layout="constrained")
    panels = figure.subplots(len(mixtures), len(dimensions), squeeze=False, sharey="col")
    for (m, d), panel in np.ndenumerate(panels):
        _boxes(panel, mae[d, m])
        panel.set_title(f"{mixtures[m]}, p = {dimensions[d]}", fontsize=10, loc="left")
        panel.set_xticks(range(len(taus)), [f"tau {tau}" for tau in taus])
    figure.legend(
        handles=[Patch(color=colour, label=name) for name, colour in _COLOURS.items()],
        title=f"Mean absolute error in {len(replications)} replications. "
        f"For each tau, n = {', '.join(map(str, sizes))} from left to right.",
        loc="outside upper center",
        ncols=2,
        frameon=False,
    )
    figure.savefig(path)
    Image.open(path).convert("RGB").quantize(48, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def _boxes(panel: Axes, mae: Array) -> None:
    """From errors (taus, sizes, replications, estimators)."""
    n_taus, n_sizes = mae.shape[:2]
    positions = (np.arange(n_taus)[:, None] + np.linspace(-0.27, 0.27, n_sizes)).ravel()
    for estimator, colour in enumerate(_COLOURS.values()):
        line = {"color": colour, "linewidth": 0.9}
        panel.boxplot(
            mae[..., estimator].reshape(len(positions), -1).T,
            positions=positions,
            widths=0.2,
            manage_ticks=False,
            flierprops={"marker": ".", "markersize": 2, "markeredgecolor": colour},
            **dict.fromkeys(("boxprops", "whiskerprops", "capprops", "medianprops"), line),
        )
    panel.set_yscale("log")
    panel.yaxis.set(major_locator=LogLocator(subs=(1, 3)), minor_formatter=NullFormatter())
    panel.yaxis.set_major_formatter("{x:g}")
    panel.tick_params(labelsize=8, labelleft=True)
    panel.grid(axis="y", color="0.9")

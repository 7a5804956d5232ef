"""The curves of design events over the observations, as PNG."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np

from app.report.pairs import DATA, INK, MODEL, drawable, new_figure, png_of
from app.report.wording import shortened, significant
from models.copula.data.observations import Observations
from models.copula.queries.basic.figures import Figures

_KINDS = {"and": "both exceeded", "or": "either exceeded", "kendall": "Kendall's"}
_DASHES = ("-", "--", "-.", ":", (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1)))
_MOST_DOTS = 20_000


def design_png(
    columns: Sequence[str], kind: str, curves: Mapping[float, Figures], rows: Observations | None
) -> bytes:
    """A picture of two columns' design curves by return period, over the observed rows if there are any."""
    figure = new_figure(7, 6.5)
    axes = figure.add_subplot()
    shown = np.array([found.values["most_likely"] for found in curves.values()])
    if rows is not None:
        dots = rows.values[~np.isnan(rows.values).any(axis=1)]
        shown = np.vstack([shown, dots])
        dots = dots[:: -(-len(dots) // _MOST_DOTS) or 1]
        size = 4 if len(dots) < 500 else 2
        axes.plot(*dots.T, "o", color=DATA, markersize=size, markeredgewidth=0, alpha=0.6, label="observed")
    for (period, found), dashes in zip(curves.items(), _DASHES, strict=False):
        curve, best = found.values["curve"], found.values["most_likely"]
        label = f"{period:g} years; most likely {' and '.join(significant(float(x)) for x in best)}"
        axes.plot(*curve.T, color=MODEL, linestyle=dashes, label=label)
        axes.plot(*best, "D", color=INK, markersize=5)
        # A curve's ends run far out along the axes.
        shown = np.vstack([shown, curve[len(curve) // 5 : -len(curve) // 5]])
    shown = np.clip(np.nan_to_num(shown), -1e300, 1e300)
    low, high = shown.min(axis=0), shown.max(axis=0)
    room = 0.08 * np.where(high > low, high - low, 1 + np.abs(high))
    axes.set(xlim=(low[0] - room[0], high[0] + room[0]), ylim=(low[1] - room[1], high[1] + room[1]))
    for number, (name, axis) in enumerate(zip(columns, (axes.xaxis, axes.yaxis), strict=True), 1):
        axis.set_label_text(_legible(shortened(name, 60)) or f"column {number}", parse_math=False)
    axes.set_title(f"Design events by return period ({_KINDS[kind]})", color=INK)
    axes.legend(fontsize=8, loc="best" if rows is None or len(rows.values) < 5000 else "upper left")
    warnings = list(dict.fromkeys(text for found in curves.values() for text in found.warnings))[:3]
    lines = [line for text in warnings for line in textwrap.wrap(_legible(text, "?"), 125)][:9]
    figure.text(0.02, 0.01, "\n".join(lines), fontsize=7, color=INK, parse_math=False)
    figure.subplots_adjust(0.13, 0.09 + 0.02 * len(lines), 0.97, 0.94)
    return png_of(figure)


def _legible(text: str, other: str = "") -> str:
    """The font would draw what it lacks as empty boxes."""
    return "".join(letter if ord(letter) in drawable() else other for letter in " ".join(text.split()))

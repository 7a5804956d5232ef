"""Data against model for pairs of columns, on the normal-score scale, as PNG."""

import io
import textwrap
from collections.abc import Sequence
from functools import cache

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

from app.report.evidence import Cloud, Evidence, Pair
from app.report.wording import shortened
from models.copula.arrays import Array, Json

DATA, MODEL, INK, FRAME = "#2b74c7", "#d1600f", "#1c2430", "#c9d0d9"
REACH = 4.0
CONTOUR_SHARES = (0.95, 0.8, 0.5)
MOST_COLUMNS_WITH_CONTOURS = 10

_DPI = 160
_PITCH = 2 * REACH + 0.5
_BINS = 160


def pairs_png(evidence: Evidence, columns: Sequence[int]) -> bytes:
    """Two columns side by side; more as a matrix, with the data below its diagonal and the model above."""
    return _one_pair(evidence, (columns[0], columns[1])) if len(columns) == 2 else _matrix(evidence, columns)


def close_ups_png(evidence: Evidence, pairs: Sequence[Pair]) -> bytes:
    """Up to six pairs, each large enough to read."""
    figure = new_figure(10, 6.7)
    figure.subplots_adjust(0.06, 0.08, 0.99, 0.99, 0.22, 0.22)
    for place, pair in enumerate(pairs, 1):
        _panel(figure.add_subplot(2, 3, place), evidence, pair, evidence.rows or evidence.draws, 3000)
    return png_of(figure)


def _one_pair(evidence: Evidence, pair: Pair) -> bytes:
    clouds = [evidence.rows, evidence.draws] if evidence.rows else [evidence.draws]
    n = min(len(evidence.rows), 5000) if evidence.rows else 2000
    figure = new_figure(5 * len(clouds), 5)
    figure.subplots_adjust(0.13 / len(clouds), 0.11, 0.99, 0.93, 0.16)
    for place, cloud in enumerate(clouds, 1):
        axes = figure.add_subplot(1, len(clouds), place)
        _panel(axes, evidence, pair, cloud, n)
        title = f"Model: {n:,} draws" if cloud is evidence.draws else f"Data: {n:,} rows"
        axes.set_title(f"{title}, as normal scores", color=_colour(evidence, cloud), fontsize=11, loc="left")
    return png_of(figure)


def _panel(axes: Axes, evidence: Evidence, pair: Pair, cloud: Cloud, n: int) -> None:
    x, y = cloud.scores[list(pair), :n].clip(-REACH, REACH)
    _dots(axes, x, y, _colour(evidence, cloud), np.clip(110 / np.sqrt(len(x)), 1.8, 5))
    _contours(axes, evidence, pair, np.zeros(2), 1.2)
    limits, ticks = (-REACH - 0.1, REACH + 0.1), [-4, -2, 0, 2, 4]
    axes.set(xlim=limits, ylim=limits, xticks=ticks, yticks=ticks, aspect="equal")
    axes.set_xlabel(_label(evidence, pair[0], 32), parse_math=False, color=INK)
    axes.set_ylabel(_label(evidence, pair[1], 32), parse_math=False, color=INK)
    axes.tick_params(color=FRAME, labelcolor=INK, labelsize=9)
    axes.spines[:].set_color(FRAME)


def _matrix(evidence: Evidence, columns: Sequence[int]) -> bytes:
    """All on one Axes, since matplotlib would take a minute over 2,500 of them."""
    m = len(columns)
    inches = float(np.clip(0.7 * m, 10, 22))
    cell = inches / m
    n = min(len(evidence.rows) if evidence.rows else 1500, int(np.clip(1500 * cell**2, 300, 4000)))
    size = np.clip(45 * cell / np.sqrt(n), 1.1, 4.5)
    figure = new_figure(inches, inches + 0.5)
    axes = figure.add_axes((0, 0, 1, inches / (inches + 0.5)))
    axes.set(xlim=(-_PITCH / 2, (m - 0.5) * _PITCH), ylim=((0.5 - m) * _PITCH, _PITCH / 2))
    axes.set_axis_off()

    square, frames = REACH * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]), []
    for row, j in enumerate(columns):
        for cloud, places in ((evidence.rows, range(row)), (evidence.draws, range(row + 1, m))):
            if cloud is None or not places:
                continue
            centres = _PITCH * np.array([[place, -row] for place in places])
            x = cloud.scores[[columns[place] for place in places], :n].clip(-REACH, REACH) + centres[:, :1]
            y = cloud.scores[j, :n].clip(-REACH, REACH) + centres[:, 1:]
            _dots(axes, x.ravel(), y.ravel(), _colour(evidence, cloud), size)
            frames += [square + centre for centre in centres]
            for place, centre in zip(places, centres, strict=True):
                if m <= MOST_COLUMNS_WITH_CONTOURS:
                    _contours(axes, evidence, (columns[place], j), centre, 0.4 + cell / 6)
        _name(axes, row, _label(evidence, j, 36), cell)
    axes.add_collection(LineCollection(frames, colors=FRAME, linewidths=0.6), autolim=False)

    key: Json = {"y": 1 - 0.25 / (inches + 0.5), "va": "center", "fontsize": 1.1 * inches}
    figure.text(0.995, s=f"Above the diagonal: {n:,} draws from the model", color=MODEL, ha="right", **key)
    if evidence.rows:
        figure.text(0.005, s=f"Below the diagonal: {n:,} rows of data", color=DATA, **key)
    return png_of(figure)


def _name(axes: Axes, place: int, label: str, cell: float) -> None:
    lines = textwrap.wrap(label, 12) or [""]
    size = min(15, 105 * cell / max(*map(len, lines), 5))
    centre = place * _PITCH, -place * _PITCH
    axes.text(*centre, "\n".join(lines), fontsize=size, color=INK, ha="center", va="center", parse_math=False)


def _dots(axes: Axes, x: Array, y: Array, colour: str, size: float) -> None:
    axes.plot(x, y, "o", color=colour, markersize=size, markeredgewidth=0, alpha=0.5, zorder=1)


def _contours(axes: Axes, evidence: Evidence, pair: Pair, centre: Array, width: float) -> None:
    """The smallest regions that hold CONTOUR_SHARES of the model's draws, from a smoothed histogram.

    It is taken along the two diagonals, each in its own scale, so that a narrow ridge stays narrow.
    """
    x, y = evidence.draws.scores[list(pair)]
    diagonals = np.array([x + y, x - y]) / 2
    steps = 12 * diagonals.std(axis=1) / _BINS + 1e-12
    bins = (diagonals / steps[:, None] + _BINS / 2).clip(0, _BINS - 1).astype(np.intp)
    cells = bins[0] * _BINS + bins[1]
    counts = np.bincount(cells, minlength=_BINS**2).reshape(_BINS, _BINS)
    heights = ndimage.gaussian_filter(counts.astype(float), 2)
    levels = np.unique(np.quantile(heights.ravel()[cells], 1 - np.array(CONTOUR_SHARES)))
    along, across = np.meshgrid(*np.outer(steps, np.arange(_BINS) + 0.5 - _BINS / 2), indexing="ij")
    grid = np.array([along + across, along - across]).clip(-REACH, REACH) + centre[:, None, None]
    axes.contour(*grid, heights, levels=levels, colors=INK, linewidths=width, zorder=2)


def _colour(evidence: Evidence, cloud: Cloud) -> str:
    return MODEL if cloud is evidence.draws else DATA


def _label(evidence: Evidence, j: int, longest: int) -> str:
    """The column's name, or its number if the font would draw the name as empty boxes."""
    name = " ".join(evidence.model.columns[j].split())
    if not name or not all(ord(letter) in drawable() for letter in name[:longest]):
        return f"column {j + 1}"
    return shortened(name, longest)


@cache
def drawable() -> frozenset[int]:
    return frozenset(
        font_manager.get_font(font_manager.findfont(font_manager.FontProperties())).get_charmap()
    )


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=_DPI, facecolor="white")


def png_of(figure: Figure) -> bytes:
    canvas, file = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    # A palette makes the file a third of the size.
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.quantize(palette=_palette(), dither=Image.Dither.NONE).save(file, "png")
    return file.getvalue()


@cache
def _palette() -> Image.Image:
    """The blends of each two of the picture's colours."""
    white, data, model, ink = (np.array(to_rgb(colour)) for colour in ("white", DATA, MODEL, INK))
    ends = (white, data), (white, model), (white, ink), (data, ink), (model, ink)
    colours = np.concatenate([np.linspace(first, second, 16) for first, second in ends])
    palette = Image.new("P", (1, 1))
    palette.putpalette((255 * colours).round().astype(np.uint8).tobytes())
    return palette

"""The page's small line charts, laid out for SVG so that they stay sharp and their names stay text."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from matplotlib.ticker import EngFormatter, MaxNLocator
from scipy import special, stats

from app.report.tails import LEVELS, Tail
from models.copula.arrays import Array
from models.copula.margins import Margin

LEFT, RIGHT, TOP, BOTTOM = 48, 290, 8, 168
_DOTS = 45

Ticks = dict[float, str]
Axis = tuple[Callable[[Array], Array], Callable[[Array], Array]]
"""From a probability to its place, and back."""


@dataclass
class Chart:
    """Marks in the SVG's own coordinates. Each is an SVG path, under the CSS class that styles it."""

    x_range: tuple[float, float]
    y_range: tuple[float, float]
    x_ticks: Ticks
    y_ticks: Ticks
    x_label: str
    marks: list[tuple[str, str]] = field(default_factory=list)

    def x(self, value: Array | float) -> Array:
        return np.round(np.interp(value, self.x_range, (LEFT, RIGHT)), 1)

    def y(self, value: Array | float) -> Array:
        return np.round(np.interp(value, self.y_range, (BOTTOM, TOP)), 1)

    def add(self, kind: str, x: Array, y: Array) -> None:
        known = np.isfinite(y)
        points = [f"{a:g},{b:g}" for a, b in zip(self.x(x[known]), self.y(y[known]), strict=True)]
        if points:
            self.marks.append(
                (kind, "M" + ("h0M".join(points) + "h0" if kind == "data" else " ".join(points)))
            )


def tail_chart(lower: Tail, upper: Tail) -> Chart:
    """The lower tail on the left and the upper on the right, meeting at the median."""
    ticks = {0.01: "1%", 0.1: "10%", 0.5: "50%", 0.9: "90%", 0.99: "99%"}
    x_ticks = {float(special.ndtri(level)): label for level, label in ticks.items()}
    y_ticks = {share: f"{share:g}" for share in (0, 0.25, 0.5, 0.75, 1)}
    chart = Chart((-2.45, 2.45), (0, 1), x_ticks, y_ticks, "← lower tail · quantile · upper tail →")
    for tail, x in ((lower, special.ndtri(LEVELS)), (upper, -special.ndtri(LEVELS))):
        chart.add("band", np.append(x, x[::-1]), np.append(tail.low, tail.high[::-1]))
        chart.add("model", x, tail.model)
        chart.add("data", x, tail.data)
    return chart


def time_chart(n: int, dates: np.ndarray | None, low: float, high: float) -> Chart:
    """Empty axes for values from `low` to `high` over n rows."""
    levels, places = MaxNLocator(4).tick_values(low, high), np.linspace(0.12 * n, 0.88 * n, 3).astype(int)
    labels = (places + 1 if dates is None else dates[places].astype("datetime64[D]")).astype(str)
    return Chart(
        (0, n),
        (levels[0], levels[-1]),
        dict(zip(places.tolist(), labels.tolist(), strict=True)),
        {float(level): tick(level if abs(level) > 1e-9 * (high - low) else 0, 3) for level in levels},
        "row" if dates is None else "date",
    )


def margin_chart(margin: Margin, values: Array | None) -> Chart | None:
    """Quantiles against normal scores, where a normal distribution is a straight line.

    None if they overflow.
    """
    reach = -float(special.ndtri(1 / (_length(values) + 1)))
    ticks = {float(z): str(z) for z in range(-int(reach), int(reach) + 1)}
    return _quantile_chart(
        margin, values, (special.ndtri, special.ndtr), (-reach, reach), ticks, "normal score"
    )


def return_level_chart(margin: Margin, values: Array | None) -> Chart | None:
    """Quantiles against their return periods, on the axis that makes a Gumbel margin a straight line."""
    periods = np.array([2, *10 ** np.arange(1, max(np.log10(_length(values)), 2) + 1.001)])
    places = stats.gumbel_r.isf(1 / periods)
    ticks = {float(place): tick(period, 1) for place, period in zip(places, periods, strict=True)}
    axis = stats.gumbel_r.ppf, stats.gumbel_r.cdf
    return _quantile_chart(margin, values, axis, (-0.5, places[-1]), ticks, "return period in rows")


def _length(values: Array | None) -> int:
    return 1000 if values is None else len(values)


def _quantile_chart(
    margin: Margin, values: Array | None, axis: Axis, span: tuple[float, float], x_ticks: Ticks, x_label: str
) -> Chart | None:
    # A NaN holds the place of a censored value, in a column that is sorted already.
    values = values if values is None or np.isnan(values).any() else np.sort(values)
    n, (place_of, level_at), scores = _length(values), axis, np.linspace(*span, _DOTS)
    ranks = np.unique((level_at(scores) * (n + 1)).round().clip(1, n)).astype(int)
    observed = np.full(len(ranks), np.nan) if values is None else values[ranks - 1]
    with np.errstate(all="ignore"):
        fitted = margin.quantile(level_at(scores))
    shown = np.append(fitted, observed)
    shown = shown[np.abs(shown) < 1e300]
    if not len(shown):
        return None
    # Losses and flows span decades, and would lie flat on a linear axis.
    if is_logarithmic := 0 < shown.min() < shown.max() / 300:
        fitted, observed = np.log10(fitted), np.log10(observed)
        powers = MaxNLocator(5, integer=True).tick_values(*np.log10([shown.min(), shown.max()]))
        y_ticks = {float(power): tick(10.0 ** min(power, 308), 1) for power in powers}
    else:
        levels = np.asarray(MaxNLocator(4).tick_values(shown.min(), shown.max()))
        step = levels[1] - levels[0]
        digits = int(np.clip(np.log10(np.abs(levels).max() / step) + 2.5, 2, 8))
        y_ticks = {float(level): tick(level if abs(level) > step / 1e6 else 0, digits) for level in levels}
    if is_logarithmic:
        x_label += "; values on a log scale"
    chart = Chart((span[0] - 0.15, span[1] + 0.15), (min(y_ticks), max(y_ticks)), x_ticks, y_ticks, x_label)
    chart.add("model", scores, fitted)
    chart.add("data", place_of(ranks / (n + 1)), observed)
    return chart


def tick(level: float, digits: int) -> str:
    rounded = float(f"{level:.{digits}g}")
    return EngFormatter(sep="")(rounded) if 1e4 <= abs(rounded) < 1e15 and digits < 6 else f"{rounded:.8g}"

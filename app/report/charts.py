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


def return_level_chart(
    margin: Margin, values: Array | None, rate: float | None = None, is_low: bool = False
) -> Chart | None:
    """Quantiles against their return periods: in years if there is a `rate` of events, and else in rows.

    On the axis of maxima a Gumbel margin is a straight line, and on that of peaks an exponential one.
    """
    rows_per_year, standard = rate or 1, stats.gumbel_r if rate in (None, 1) else stats.expon
    longest = max(np.log10(_length(values) / rows_per_year), 2)
    periods = np.array([2, *10.0 ** np.arange(1, longest + 1.001)])
    periods = periods[periods * rows_per_year > 1.5]
    if not len(periods):
        return None
    places = standard.isf(1 / (periods * rows_per_year))
    ticks = {float(place): tick(period, 1) for place, period in zip(places, periods, strict=True)}
    axis: Axis = standard.ppf, standard.cdf
    if is_low:
        axis = standard.isf, standard.sf
    span = max(-0.5, standard.ppf(1e-3)), places[-1]
    return _quantile_chart(
        margin, values, axis, span, ticks, f"return period in {'years' if rate else 'rows'}"
    )


def threshold_chart(thresholds: Array, values: Array, errors: Array, chosen: float) -> Chart:
    """An estimate at each threshold, in a band of two standard errors. A dot marks the `chosen` one."""
    # The widest bands, which are at the last thresholds, would flatten the curve.
    reach = 2 * np.minimum(errors, 1.5 * np.median(errors))
    y_ticks = _linear_ticks((values - reach).min(), (values + reach).max())
    x_ticks = _linear_ticks(thresholds.min(), thresholds.max())
    chart = Chart((min(x_ticks), max(x_ticks)), (min(y_ticks), max(y_ticks)), x_ticks, y_ticks, "threshold")
    band = np.append(values - 2 * errors, (values + 2 * errors)[::-1])
    chart.add("band", np.append(thresholds, thresholds[::-1]), band)
    chart.add("model", thresholds, values)
    chart.add("data", thresholds[thresholds == chosen], values[thresholds == chosen])
    return chart


def _linear_ticks(low: float, high: float) -> Ticks:
    levels = np.asarray(MaxNLocator(4).tick_values(low, high))
    step = levels[1] - levels[0]
    digits = int(np.clip(np.log10(np.abs(levels).max() / step) + 2.5, 2, 8))
    return {float(level): tick(level if abs(level) > step / 1e6 else 0, digits) for level in levels}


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
    if 0 < shown.min() < shown.max() / 300:
        fitted, observed = np.log10(fitted), np.log10(observed)
        powers = MaxNLocator(5, integer=True).tick_values(*np.log10([shown.min(), shown.max()]))
        y_ticks = {float(power): tick(10.0 ** min(power, 308), 1) for power in powers}
        x_label += "; values on a log scale"
    else:
        y_ticks = _linear_ticks(shown.min(), shown.max())
    chart = Chart((span[0] - 0.15, span[1] + 0.15), (min(y_ticks), max(y_ticks)), x_ticks, y_ticks, x_label)
    chart.add("model", scores, fitted)
    chart.add("data", place_of(ranks / (n + 1)), observed)
    return chart


def tick(level: float, digits: int) -> str:
    rounded = float(f"{level:.{digits}g}")
    return EngFormatter(sep="")(rounded) if 1e4 <= abs(rounded) < 1e15 and digits < 6 else f"{rounded:.8g}"

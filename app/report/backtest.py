"""A back-test's losses against their limit, as PNG."""

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import StrMethodFormatter

from app.report.pairs import DATA, FRAME, INK, MODEL, new_figure, png_of
from models.copula.queries.validation.backtest import Backtest


def backtest_png(result: Backtest) -> bytes:
    """A picture of each day's loss against its value at risk, with the exceedances marked."""
    dates = [day.date for day in result.days]
    # Nearer the ends of the calendar, the axis would reach past the years that matplotlib can name.
    is_dated = all(date and "1000" < date < "9000" for date in dates)
    x = np.array(dates, "datetime64[s]") if is_dated else np.array([day.row for day in result.days])
    losses, limits = np.array([(day.loss, day.value_at_risk) for day in result.days]).T
    hits, figure = losses > limits, new_figure(10, 4.6)
    figure.subplots_adjust(0.1, 0.17, 0.98, 0.91)
    axes = figure.add_subplot()
    axes.axhline(0, color=FRAME, linewidth=0.8)
    axes.plot(x[~hits], losses[~hits], ".", color=DATA, markersize=3, alpha=0.7, label="loss")
    axes.plot(x, limits, color=MODEL, drawstyle="steps-mid", label=f"{100 * result.level:g}% value at risk")
    if all(day.expected_shortfall is not None for day in result.days):
        shortfalls = np.array([day.expected_shortfall for day in result.days])
        axes.step(
            x, shortfalls, where="mid", color=MODEL, linewidth=0.7, alpha=0.45, label="expected shortfall"
        )
    axes.plot(x[hits], losses[hits], "x", color=INK, markersize=6, label="exceedance")
    if is_dated:
        axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    else:
        axes.set_xlabel("row", loc="right")
    if 100 < np.abs([losses, limits]).max() < 1e9:
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(
        f"Exceedances: {result.exceedances} in {result.n:,} days, {result.expected:.1f} expected "
        f"(Kupiec's p = {result.kupiec_p:.2g}). Worst 250 days: {result.worst_250}, {result.zone} zone",
        loc="left",
        fontsize=11,
    )
    figure.legend(loc="lower center", ncols=4, frameon=False)
    return png_of(figure)

"""What the page says and shows of each column's filter."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from app.report.charts import Chart, tick
from app.report.evidence import Evidence
from models.copula.arrays import Array, Json

_MOST_POINTS = 500


def described(evidence: Evidence) -> list[Json]:
    model, rows = evidence.model, evidence.residuals
    return [
        {
            "name": name,
            "filter": garch,
            "next": garch.next_variance**0.5,
            "usual": garch.mean_variance**0.5,
            "chart": None
            if rows is None or rows.volatilities is None
            else _chart(np.where(np.isnan(rows.values[:, j]), np.nan, rows.volatilities[:, j]), rows.dates),
        }
        for j, (name, garch) in enumerate(zip(model.columns, model.filters or (), strict=False))
    ]


def _chart(volatilities: Array, dates: np.ndarray | None) -> Chart:
    n, levels = len(volatilities), MaxNLocator(4).tick_values(0, float(np.nanmax(volatilities)))
    places = np.linspace(0.12 * n, 0.88 * n, 3).astype(int)
    labels = (places + 1 if dates is None else dates[places].astype("datetime64[D]")).astype(str)
    chart = Chart(
        (0, n - 1),
        (0, levels[-1]),
        dict(zip(places.tolist(), labels.tolist(), strict=True)),
        {float(level): tick(level, 3) for level in levels},
        "row" if dates is None else "date",
    )
    # Each point is the highest of its interval, so that no peak is lost.
    starts = np.arange(0, n, -(-n // _MOST_POINTS))
    chart.add("model thin", starts.astype(float), np.fmax.reduceat(volatilities, starts))
    return chart

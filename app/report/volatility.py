"""What the page says and shows of each column's filter."""

import numpy as np

from app.report.charts import Chart, time_chart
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
    n = len(volatilities)
    chart = time_chart(n, dates, 0, float(np.nanmax(volatilities)))
    # Each point is the highest of its interval, so that no peak is lost.
    starts = np.arange(0, n, -(-n // _MOST_POINTS))
    chart.add("model thin", starts.astype(float), np.fmax.reduceat(volatilities, starts))
    return chart

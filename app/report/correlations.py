"""What the page shows of correlations that move."""

import numpy as np

from app.report.charts import Chart, time_chart
from app.report.evidence import Evidence
from app.report.movement import Movement
from models.copula.arrays import Array, Json

_MOST_PAIRS, _PAIRS_OF_MANY = 15, 11


def described(evidence: Evidence) -> list[Json]:
    """A chart for the mean correlation, and for each pair, or for those that moved most."""
    if (history := evidence.history) is None:
        return []
    names, paths = evidence.model.columns, history.correlations
    pairs = list(zip(*np.triu_indices(min(paths.shape[1], len(names)), 1), strict=True))
    if len(pairs) > _MOST_PAIRS:
        pairs = sorted(pairs, key=lambda pair: -paths[:, pair[0], pair[1]].std())[:_PAIRS_OF_MANY]
    found = [{"names": [names[i], names[j]], "chart": _chart(history, paths[:, i, j])} for i, j in pairs]
    return found if len(pairs) == 1 else [{"names": [], "chart": _chart(history, history.means)}, *found]


def _chart(history: Movement, correlations: Array) -> Chart:
    low, high = (
        min(correlations.min(), correlations.mean() - 0.05),
        max(correlations.max(), correlations.mean() + 0.05),
    )
    chart = time_chart(int(history.places[-1]), history.dates, max(low, -1), min(high, 1))
    chart.y_ticks = {level: label for level, label in chart.y_ticks.items() if abs(level) <= 1 + 1e-9}
    chart.add("model thin", history.places.astype(float), correlations)
    return chart

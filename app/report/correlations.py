"""What the page shows of correlations that move."""

import numpy as np

from app.report.charts import Chart, time_chart
from app.report.evidence import Evidence
from models.copula.arrays import Array, Indices, Json
from models.copula.data.correlations import fitted_scores, mean_correlations, mean_over_pairs

_MOST_POINTS, _MOST_COLUMNS = 500, 12
_MOST_PAIRS, _PAIRS_OF_MANY = 15, 11


def described(evidence: Evidence) -> list[Json]:
    """A chart for the mean correlation, and for each pair, or for those that moved most."""
    model, history = evidence.whole, evidence.history
    if model is None or history is None:
        return []
    paths = model.moving_mixture.paths(fitted_scores(model.margins, model.filters, history))
    # The last place is the next period.
    places = np.unique(np.linspace(0, len(history.values), _MOST_POINTS).round().astype(np.intp))
    names = model.columns[:_MOST_COLUMNS]
    correlations = mean_correlations(model, paths, places, range(len(names)))
    pairs = list(zip(*np.triu_indices(len(names), 1), strict=True))
    if len(pairs) > _MOST_PAIRS:
        pairs = sorted(pairs, key=lambda pair: -correlations[:, pair[0], pair[1]].std())[:_PAIRS_OF_MANY]
    lines = [([names[i], names[j]], correlations[:, i, j]) for i, j in pairs]
    if len(pairs) > 1:
        lines.insert(0, ([], mean_over_pairs(model, paths, places)))
    return [{"names": own, "chart": _chart(places, history.dates, values)} for own, values in lines]


def _chart(places: Indices, dates: np.ndarray | None, correlations: Array) -> Chart:
    low = min(correlations.min(), correlations.mean() - 0.05)
    high = max(correlations.max(), correlations.mean() + 0.05)
    chart = time_chart(int(places[-1]), dates, max(low, -1), min(high, 1))
    chart.y_ticks = {level: label for level, label in chart.y_ticks.items() if abs(level) <= 1 + 1e-9}
    chart.add("model thin", places.astype(float), correlations)
    return chart

"""What the page shows of the choice of a threshold."""

import numpy as np

from app.report.charts import Chart, threshold_chart
from models.copula.event_sampling import EventSampling


def charts_of(events: EventSampling | None) -> dict[str, Chart]:
    """The shape and the 100-year level against the threshold, by title. Empty without fits to compare."""
    if not events or events.threshold is None or len(events.sensitivity) < 2:
        return {}
    columns = {
        name: np.clip([fit[name] for fit in events.sensitivity], -1e100, 1e100)
        for name in events.sensitivity[0]
    }
    return {
        title: threshold_chart(
            columns["threshold"], columns[name], np.abs(columns[f"{name}_se"]), events.threshold
        )
        for title, name in (("Shape", "shape"), ("100-year level", "level"))
    }

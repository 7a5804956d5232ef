"""The figures that a model gives as a whole."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from copulamix.answers import Answer, Picture
from copulamix.options import ByColumn, Conditions, Kind, Scale
from copulamix.stored_model import StoredModel

_BY_LEVEL = ("contributions", "standalone_value_at_risk", "standalone_expected_shortfall")
_MEASURES = ("kendall_tau", "spearman_rho", "lower_tail", "upper_tail")


class FigureQueries(StoredModel):
    """An `interval` such as 0.95 adds bounds on each figure, and needs a bootstrap."""

    def probability(
        self,
        *,
        lower: ByColumn | None = None,
        upper: ByColumn | None = None,
        scale: Scale = "uniform",
        interval: float | None = None,
        **conditions: Unpack[Conditions],
    ) -> Answer:
        """The `probability` that lower < X <= upper, with its numerical `error`."""
        fields = {"lower": lower, "upper": upper, "scale": scale, "interval": interval, **conditions}
        return self._ask("POST", "probability", fields)

    def dependence(self, columns: Sequence[str] | None = None, *, interval: float | None = None) -> Answer:
        """`kendall_tau`, `spearman_rho`, `lower_tail` and `upper_tail`, for each pair of columns."""
        fields = {"columns": columns, "interval": interval}
        return self._ask("GET", "dependence", fields, dict.fromkeys(_MEASURES, "columns"))

    def quantiles(
        self,
        p: float | Sequence[float] | None = None,
        *,
        period: float | Sequence[float] | None = None,
        below: Sequence[str] = (),
        events_per_year: float | None = None,
        interval: float | None = None,
    ) -> Answer:
        """`quantiles` has a row for each p, by default 0.99, or for each `period` in years."""
        fields = {name: np.atleast_1d(x) for name, x in (("p", p), ("period", period)) if x is not None}
        rest = {"below": below, "events_per_year": events_per_year, "interval": interval}
        return self._ask(
            "GET", "quantiles", fields | rest, {"quantiles": "p" if period is None else "period"}
        )

    def risk(
        self,
        positions: ByColumn | None = None,
        *,
        losses: ByColumn | None = None,
        levels: float | Sequence[float] = 0.99,
        layer: ByColumn | None = None,
        horizon: int = 1,
        terms: Mapping[str, ByColumn] | None = None,
        event_layer: ByColumn | None = None,
        count: Mapping[str, float | None] | float | None = None,
        exceeding: float | Sequence[float] | None = None,
        standalone: bool = False,
        seed: int = 0,
        interval: float | None = None,
        **conditions: Unpack[Conditions],
    ) -> Answer:
        """The loss's `mean`, and by level its `value_at_risk`, `expected_shortfall` and `contributions`.

        Give `positions`, the money held, or `losses`, the weights of columns that are losses. A `layer` has
        a `deductible` and a `limit`. `terms` has one for each of some columns, and `event_layer` one for each
        row. `count` sums a random number of rows: it is their `mean`, or a dict that may also have a `size`.
        `exceeding` adds `exceedance_probability`, and `standalone` each column's own figures. Conditions are
        in the data's units.
        """
        exposure = {"positions": positions, "losses": losses, "layer": layer, "horizon": horizon}
        rows = count if count is None or isinstance(count, Mapping) else {"mean": count}
        amounts = None if exceeding is None else np.atleast_1d(exceeding)
        of_year = {"terms": terms, "event_layer": event_layer, "count": rows}
        extras = {"exceeding": amounts, "standalone": standalone or None}
        fields = {"levels": np.atleast_1d(levels), "seed": seed, "interval": interval, **conditions}
        return self._ask(
            "POST", "risk", {**exposure, **of_year, **extras, **fields}, dict.fromkeys(_BY_LEVEL, "levels")
        )

    def return_periods(
        self,
        x: ByColumn | None = None,
        *,
        u: ByColumn | None = None,
        below: Sequence[str] = (),
        events_per_year: float | None = None,
        interval: float | None = None,
    ) -> Answer:
        """An event's periods in years: `and`, `or`, `kendall`, and each column's own in `columns`.

        The event is `x`, in the data's units, or `u`. `below` names columns whose low values are the danger.
        `events_per_year` defaults to the rows in a year of the model's dates, or else to 1.
        """
        fields = {"x": x, "u": u, "below": below, "events_per_year": events_per_year, "interval": interval}
        return self._ask("POST", "return-periods", fields)

    def design_events(
        self,
        columns: Sequence[str],
        period: float,
        *,
        kind: Kind = "kendall",
        below: Sequence[str] = (),
        events_per_year: float | None = None,
        interval: float | None = None,
    ) -> Answer:
        """The `curve` of events that have this return period, and the `most_likely` of them."""
        fields = _design(columns, period, kind, below, events_per_year) | {"interval": interval}
        return self._ask("POST", "design-events", fields, {"curve": None})

    def plot_design_events(
        self,
        columns: Sequence[str],
        period: float | Sequence[float] = (10, 100),
        *,
        kind: Kind = "kendall",
        below: Sequence[str] = (),
        events_per_year: float | None = None,
    ) -> Picture:
        """For two columns: each period's curve and most likely event, over the data."""
        query = _design(columns, period, kind, below, events_per_year)
        return Picture(self._connection.send("GET", f"{self._path}/design-events.png", query=query).content)


def _design(
    columns: Sequence[str], period: Any, kind: Kind, below: Sequence[str], rate: float | None
) -> dict[str, Any]:
    return {"columns": columns, "period": period, "kind": kind, "below": below, "events_per_year": rate}

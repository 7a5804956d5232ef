"""From levels to returns or differences, each with the number of the calendar's steps that it spans."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models.copula.arrays import Array, Indices, Mask
from models.copula.data.series.calendar import LONG_STEP
from models.copula.data.series.carried import changes_of, previous_values
from models.copula.data.series.timeline import KEEP, Timeline
from models.copula.diagnostics import Code, Diagnostic
from models.copula.fit_fields import Transform
from models.copula.wording import listed, named

# With a greater share of long steps, the series has changed its frequency, and a whole period is left out.
_MANY_LONG = 0.2
# Moves over several steps are harmless while they are few, or add less than this to the variance.
_FEW_MOVES, _LITTLE_VARIANCE = 20, 0.04


@dataclass(frozen=True, eq=False)
class Steps:
    """Each column's move (n, p) since its last value, in the rows of `timeline`.

    NaN at its first and at a gap.
    """

    timeline: Timeline
    moves: Array
    starts: Indices
    """(n, p): the timeline's row at which each move began."""
    spans: np.ndarray
    """(n, p): in steps of the calendar."""
    long: Mask
    """Moves across a gap far longer than the usual step."""

    @property
    def several(self) -> Mask:
        """The other moves over more than one step."""
        return (self.spans > 1) & ~self.long & ~np.isnan(self.moves)

    def inflate_the_variance(self) -> bool:
        """Whether the moves over several steps would mislead if they counted as one step's."""
        extra, n = (self.spans - 1)[self.several], np.count_nonzero(~np.isnan(self.moves))
        return bool(len(extra) >= _FEW_MOVES * self.moves.shape[1] and extra.sum() > _LITTLE_VARIANCE * n)

    def notes(self, long: Mask, several: Mask, counted: Mask) -> Iterator[Diagnostic]:
        """On the moves (n, p) over `long` gaps or `several` steps that the `counted` rows leave out."""
        names, dates, n = self.timeline.names, self.timeline.dates, np.count_nonzero(counted)
        long, several = long & counted[:, None], several & counted[:, None]
        if dates is not None and len(rows := np.flatnonzero(long.any(axis=1))):
            columns = np.compress(long.any(axis=0), names).tolist()
            message = (
                f"Left out the move of {named(columns)} up to "
                f"{listed(dates[rows].astype('datetime64[D]'))}: it spans a gap of more than {LONG_STEP} "
                f"times the usual time step, and would be mistaken for the return of a single period. {KEEP}"
            )
            code = Code.MANY_ROWS_DROPPED if len(rows) > _MANY_LONG * n else Code.LONG_STEPS
            yield Diagnostic(code, message, columns, dropped=len(rows), rows=n)
        if n_several := np.count_nonzero(several.any(axis=1)):
            columns = np.compress(several.any(axis=0), names).tolist()
            message = (
                f"In {n_several} of {n} rows, the return of {named(columns)} follows a missing value and so "
                "spans several steps. Such returns are left out of the margins and the copula, which "
                "describe a single time step."
            )
            yield Diagnostic(Code.SEVERAL_STEPS, message, columns, dropped=n_several, rows=n)


def steps_of(timeline: Timeline, transform: Transform, kept: Mask | None = None) -> Steps:
    """The timeline's moves. With `kept` (n,), they run from each such row to the next, over any others."""
    values = timeline.values if kept is None else np.where(kept[:, None], timeline.values, np.nan)
    long = np.zeros(values.shape, dtype=bool)
    if transform == "none":
        starts = np.broadcast_to(np.arange(len(values))[:, None] - 1, values.shape)
        return Steps(timeline, values, starts, np.broadcast_to(1, values.shape), long)
    seen = ~np.isnan(values)
    starts = previous_values(seen)
    spans = np.where(seen & (starts >= 0), timeline.ordinals[:, None] - timeline.ordinals[starts], 1)
    if timeline.dates is not None:
        for j in np.flatnonzero((spans > 1).any(axis=0)):
            own = np.flatnonzero(seen[:, j])
            long[own[1:], j] = timeline.calendar.are_long(timeline.dates[own])
    moves = changes_of(np.log(values) if transform == "log_returns" else values)
    return Steps(timeline, moves, starts, spans, long)

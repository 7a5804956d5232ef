"""From levels to returns or differences, leaving out steps that are not one ordinary period's move."""

from dataclasses import dataclass

import numpy as np

from models.copula.arrays import Array, Mask
from models.copula.data.source.gap_codes import if_gap_code
from models.copula.data.source.table import Column
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.options import FitOptions
from models.copula.wording import listed, named

_LONGEST_HOLIDAY = np.timedelta64(14, "D")
_LONG_STEP = 10
_STILL_SHARE = 0.05
# With a greater share of long steps, the series has changed its frequency, and a whole period is left out.
_MANY_LONG = 0.2
_KEEP = "To keep them, set irregular_steps to 'keep'."


@dataclass(frozen=True, eq=False)
class Steps:
    """Each column's move (n, p) since its last value; NaN at its first, and at a gap."""

    moves: Array
    still: Mask
    """Rows in which prices were only carried forward."""
    long: Mask
    """Moves across a gap far longer than the usual step."""

    def regular(self) -> Array:
        """The moves (n, p), with NaN for carried-forward prices and for moves across long gaps."""
        return np.where(self.long | self.still[:, None], np.nan, self.moves)

    def warnings(self, names: list[str], times: np.ndarray | None, kept: Mask) -> list[Diagnostic]:
        """Notes on what `regular` leaves out of the `kept` rows (n,)."""
        found = []
        if n_still := np.count_nonzero(self.still & kept):
            message = (
                f"Left out {n_still} of {kept.sum()} rows in which no price moved: prices seem to have been "
                f"carried forward over days without trading, which would pass for dependence. {_KEEP}"
            )
            found.append(Diagnostic(Code.CARRIED_PRICES, message, dropped=n_still, rows=kept.sum()))
        long = self.long & kept[:, None]
        if times is not None and len(rows := np.flatnonzero(long.any(axis=1))):
            columns = [name for name, flags in zip(names, long.T, strict=True) if flags.any()]
            message = (
                f"Left out the move of {named(columns)} up to {listed(times[rows].astype('datetime64[D]'))}: "
                f"it spans a gap over {_LONG_STEP} times the usual step, and would count as one period's. "
                f"{_KEEP}"
            )
            code = Code.MANY_ROWS_DROPPED if len(rows) > _MANY_LONG * kept.sum() else Code.LONG_STEPS
            found.append(Diagnostic(code, message, columns, dropped=len(rows), rows=kept.sum()))
        return found


def steps_of(
    levels: Array, rows: np.ndarray, names: list[str], dates: Column | None, options: FitOptions
) -> Steps:
    """The log returns or differences of `levels` (n, p), which are the table's `rows` in time order."""
    if options.transform == "log_returns":
        if (levels <= 0).any():
            i, j = np.argwhere(levels <= 0)[0]
            raise InputError(
                f"log_returns needs positive values, but column {names[j]!r} has {levels[i, j]:g} in row "
                f"{rows[i] + 1}; use the transform 'differences', or 'none' if these are returns already."
                f"{if_gap_code(levels[i, j])}"
            )
        levels = np.log(levels)
    moves, long = np.full_like(levels, np.nan), np.zeros(levels.shape, dtype=bool)
    drops = options.irregular_steps == "drop"
    gaps = np.isnan(levels)
    # Columns without gaps share their dates.
    for columns in [np.flatnonzero(~gaps.any(axis=0)), *np.flatnonzero(gaps.any(axis=0))[:, None]]:
        if len(columns):
            own = np.flatnonzero(~gaps[:, columns[0]])
            with np.errstate(over="ignore"):
                moves[own[1:, None], columns] = np.diff(levels[own[:, None], columns], axis=0)
            if dates and drops:
                long[own[1:, None], columns] = _are_long(np.diff(dates.values[rows[own]]), dates)[:, None]
    known = ~np.isnan(moves)
    still = known.any(axis=1) & ~(known & (moves != 0)).any(axis=1)
    is_carried = (
        drops and options.transform == "log_returns" and still.sum() > _STILL_SHARE * (len(still) - 1)
    )
    return Steps(moves, still & is_carried, long)


def _are_long(steps: np.ndarray, dates: Column) -> Mask:
    long = steps > _LONGEST_HOLIDAY
    if long.any():
        long &= steps > _LONG_STEP * np.median(steps)
    if long.any():
        long &= _is_regular(steps) or _is_regular(np.diff(np.unique(dates.values[~dates.gaps])))
    return long


def _is_regular(steps: np.ndarray) -> bool:
    """Whether the dates are about evenly spaced, as trading days are and the times of claims are not."""
    usual = np.median(steps)
    return bool(usual > 0 and np.mean(np.abs(steps / usual - 1) < 0.15) > 0.4)

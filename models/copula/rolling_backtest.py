"""A back-test that refits on a moving window, as Work: each part is one fit and the days until the next."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np

from models.copula import fields
from models.copula.arrays import Indices, Json
from models.copula.data.preparation import prepare, screen
from models.copula.data.row_selection import timeline_of
from models.copula.data.source.chosen import Source
from models.copula.data.source.table import Table
from models.copula.data.validation.checks import MIN_ROWS
from models.copula.diagnostics import Diagnostic, diagnostics_in, to_fields
from models.copula.errors import InputError, ProblemCode
from models.copula.fitting import plan_fit
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.queries.basic import caveats
from models.copula.queries.validation import backtest
from models.copula.queries.validation.backtest import Day, Stretch
from models.copula.queries.validation.backtest_days import MOST_DAYS, NO_DAYS, Days
from models.copula.time_axis import as_text
from models.copula.work import Progress, run_here

MAX_FITS, MAX_LEVELS = 5000, 10
_FIRST_GROWING_WINDOW = 250
# A stretch is read with some later rows, which show whether a gap at its end is a short one.
_ROWS_AFTER = 15
_SECONDS_FOR_A_STRETCH = 120.0


class RollingBacktest:
    """Each fit sees only the `window` rows before its stretch of `refit_every` days, or all earlier ones."""

    parts_per_chunk = 1

    def __init__(
        self,
        table: Table,
        options: FitOptions,
        positions: Mapping[str, float],
        levels: Sequence[float] = (0.99,),
        start: str | None = None,
        end: str | None = None,
        window: int | None = 1000,
        refit_every: int = 50,
    ) -> None:
        if options.end:
            raise InputError(
                "fit cannot have an end, because each window sets its own. To end the back-test on a date, "
                "give end beside fit, at the top level of the request."
            )
        if not 0 < len(levels) <= MAX_LEVELS:
            raise InputError(f"levels must list 1 to {MAX_LEVELS} numbers.")
        for level in levels:
            backtest.check_level(level)
        # This checks the two dates, and that the table has any.
        Source.of(table, replace(options, start=start, end=end))
        source = Source.of(table, replace(options, end=end))
        self.columns, self._positions, self._levels = source.names, positions, levels
        self._held = backtest.held_columns(self.columns, positions)
        self._table, self._options = table, replace(options, columns=list(self.columns), start=None)
        self._warnings = source.warnings

        timeline = timeline_of(table, source)
        timeline = timeline.take(timeline.is_open & timeline.is_from(options.start))
        self._seen = timeline.seen
        self._order, self._dates = source.in_time_order()[0], timeline.dates
        rank = np.empty(table.n_rows, dtype=np.intp)
        rank[self._order] = np.arange(len(self._order))
        self._places = np.append(rank[timeline.rows], len(self._order))
        """Each calendar row's position among the table's rows in time order, followed by their number."""
        # A window of n returns needs n + 1 prices.
        self._window = None if window is None else window + (options.transform != "none")
        n, fewest = len(timeline.rows), self._window or _FIRST_GROWING_WINDOW + (options.transform != "none")
        first = int(np.count_nonzero(~timeline.is_from(start))) if start else fewest
        self._require_rows(first, n, window)
        self._stretches = [range(k, min(k + refit_every, n)) for k in range(first, n, refit_every)]
        self.n_parts = len(self._stretches)
        if self.n_parts > MAX_FITS:
            raise InputError(
                f"This back-test needs {self.n_parts:,} fits, and the limit is {MAX_FITS:,}; raise "
                "refit_every."
            )
        if (n - first) * len(levels) > MOST_DAYS:
            raise InputError(
                f"The number of days times the number of levels may be at most {MOST_DAYS:,}. Shorten the "
                "back-test with start and end, or give fewer levels."
            )

    def _require_rows(self, first: int, n: int, window: int | None) -> None:
        if first >= n:
            raise InputError(
                f"No day is left to test: the dataset has {n} rows, and testing begins after {first} of "
                "them. Shorten window, or check start and end."
            )
        if first < (self._window or 1):
            later = (
                f"set start to {self._name_of(self._window)} or later, "
                if self._window and self._window < n
                else ""
            )
            raise InputError(
                f"There are {first} rows before start, which is too few for a window of "
                f"{window or 'any length'}; {later}shorten window, or leave start out."
            )

    def check(self) -> None:
        """Raise InputError if the first fit is bound to fail, or any window lacks a column."""
        counts = np.vstack([np.zeros(len(self.columns), dtype=int), np.cumsum(self._seen, axis=0)])
        for stretch in self._stretches:
            first, stop = self._window_before(stretch)
            own = counts[stop] - counts[first]
            if own.min() < MIN_ROWS <= own.max():
                name = self.columns[own.argmin()]
                raise InputError(
                    f"Column {name!r} has too few values in the window before {self._name_of(stop)}. "
                    "Leave it out of fit.columns, or set start and end to a period in which it has values.",
                    column=name,
                )
        with fields.within(self._label(0)):
            plan_fit(screen(self._part_of(self._fitted_rows(0)), self._options), self._options)

    def part(self, number: int, progress: Progress) -> Json:
        """For each level a Stretch, and the warnings of the fit and of its days."""
        stretch, fitted = self._stretches[number], self._fitted_rows(number)
        n_tested = self._places[stretch.stop - 1] - self._places[stretch.start - 1]
        read = self._order[self._places[stretch.start - 1] + 1 :][: n_tested + self._rows_after(stretch)]
        rows = np.append(fitted, read)
        with fields.within(self._label(number)):
            work = plan_fit(prepare(self._part_of(fitted), self._options), self._options)
            model = Model.from_document(run_here(work, progress))
            among = range(len(fitted), len(fitted) + n_tested)
            days = Days.of(model, self._part_of(rows), self._held, None, None, among)
            if not len(days.returns):
                return {"stretches": []}
            days = replace(days, rows=replace(days.rows, row_numbers=rows[days.rows.row_numbers - 1] + 1))
            stretches = []
            for level in self._levels:
                progress("back-test", 0, None)
                stretches.append(self._tested(model, days, level))
        of_days = [*caveats.of_positions(model, self._positions), *days.warnings]
        of_days += backtest.of_gaps(days, self.columns, self._positions)
        of_days += backtest.of_infinite_shortfall(model, self._positions)
        said = [each for each in [*diagnostics_in(model.fit or {}), *of_days] if each.severity == "warning"]
        return {"stretches": list(map(asdict, stretches)), **to_fields(said)}

    def _tested(self, model: Model, days: Days, level: float) -> Stretch:
        try:
            return Stretch.of(model, days, self._positions, level, _SECONDS_FOR_A_STRETCH)
        except InputError as error:
            if error.code != ProblemCode.TOO_EXPENSIVE:
                raise
            # The query's own remedy is a setting that has no effect on a job.
            raise error.reworded(
                f"Testing the days of one refit would take over {_SECONDS_FOR_A_STRETCH:g} s. Lower "
                "refit_every, or hold fewer positions."
            ) from None

    def finish(self, parts: Sequence[Json], progress: Progress) -> Json:
        if not (tested := [part["stretches"] for part in parts if part["stretches"]]):
            raise InputError(NO_DAYS)
        warnings, results = [*self._warnings, *self._summary(parts)], []
        for level, own in zip(self._levels, zip(*tested, strict=True), strict=True):
            stretches = [Stretch(**each | {"days": [Day(**day) for day in each["days"]]}) for each in own]
            results.append(backtest.summarised(stretches, level, warnings).to_document())
        return {"results": results, "fits": len(parts)}

    def _summary(self, parts: Sequence[Json]) -> Iterator[Diagnostic]:
        """One warning for each code: that of the first window which has it, with the number that do."""
        by_code: dict[str, dict[int, Diagnostic]] = {}
        for number, part in enumerate(parts):
            for each in diagnostics_in(part):
                by_code.setdefault(each.code, {}).setdefault(number, each)
        for code, found in by_code.items():
            if code not in {each.code for each in self._warnings}:
                number, first = next(iter(found.items()))
                day = self._name_of(self._stretches[number].start)
                where = f"In {len(found)} of {len(parts)} windows, first in that before {day}"
                yield first.replaced(message=f"{where}: {first}")

    def _window_before(self, stretch: range) -> tuple[int, int]:
        """Its first row on the calendar, and the row after its last."""
        return 0 if self._window is None else stretch.start - self._window, stretch.start

    def _fitted_rows(self, number: int) -> Indices:
        first, stop = self._window_before(self._stretches[number])
        # From the end of the period before, so that a period of a `frequency` has all of its rows.
        begin = self._places[first - 1] + 1 if first else self._places[0]
        return self._order[begin : self._places[stop - 1] + 1]

    def _rows_after(self, stretch: range) -> int:
        return int(
            self._places[min(stretch.stop + _ROWS_AFTER, len(self._places) - 1)]
            - self._places[stretch.stop - 1]
        )

    def _part_of(self, rows: Indices) -> Table:
        return Table(tuple(replace(column, values=column.values[rows]) for column in self._table.columns))

    def _name_of(self, k: int) -> str:
        """The calendar's k-th row, by its date or else by its number in the table."""
        return f"row {self._order[self._places[k]] + 1}" if self._dates is None else as_text(self._dates[k])

    def _label(self, number: int) -> str:
        day = self._name_of(self._stretches[number].start)
        return f"The window before {day}, with rows counted from its first"

"""How well a model does: its report, and its record on other data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from copulamix.answers import Answer, Picture, Report, by_column, converted
from copulamix.connection import Connection, path_of, stated
from copulamix.datasets import stored
from copulamix.frames import Library, record_table, table
from copulamix.jobs import Job
from copulamix.options import ByColumn, Day
from copulamix.stored_model import StoredModel

_DAY_FIELDS = ("date", "row", "value_at_risk", "loss", "steps", "expected_shortfall")
# An earlier release's days lack these.
_DEFAULTS = {"steps": 1, "expected_shortfall": None}


def _with_table_of_days(answer: Answer, library: Library) -> Answer:
    """A back-test's answer, whose `days` become a table of this library."""
    days = by_column(
        _DAY_FIELDS, [[(_DEFAULTS | day)[name] for name in _DAY_FIELDS] for day in answer.days], ["date"]
    )
    answer["days"] = record_table(library, days | {name: days[name].astype(int) for name in ("row", "steps")})
    return answer


class RollingBacktest:
    """The outcome of a back-test with refits: `results` has an answer for each level. A notebook draws it."""

    def __init__(self, connection: Connection, job: Job, library: Library) -> None:
        self._connection, self.job = connection, job
        result = job.document["result"]
        self.fits: int = result["fits"]
        self.results = [_with_table_of_days(converted(each), library) for each in result["results"]]

    def plot(self, level: float | None = None) -> Picture:
        """The losses against the value at risk and the shortfall, at this level or the first."""
        path = f"{path_of('backtests', self.job.id)}/plot.png"
        return Picture(self._connection.send("GET", path, query={"level": level}).content)

    def _repr_png_(self) -> bytes:
        return bytes(self.plot())

    def __repr__(self) -> str:
        counts = (
            f"{r.exceedances} exceedances at {r.level:g} for {r.expected:.1f} expected" for r in self.results
        )
        return f"<Back-test of {self.results[0].n} days and {self.fits} fits: {'; '.join(counts)}>"


class Judging(StoredModel):
    """`data` is a Dataset, or anything that `Client.upload` takes, which is stored only during the call."""

    def report(self) -> Report:
        """A page for judging the model."""
        return Report(self._connection.send("GET", f"{self._path}/report").text)

    def plot(self, columns: Sequence[str] | None = None) -> Picture:
        """Data against model, for each pair of these columns."""
        return Picture(
            self._connection.send("GET", f"{self._path}/plot.png", query={"columns": columns}).content
        )

    def score(
        self, data: Any, *, start: Day = None, end: Day = None, against: StoredModel | str | None = None
    ) -> Answer:
        """The `mean_log_density` of the data, and with `against` a `comparison` with that model."""
        other = against.id if isinstance(against, StoredModel) else against
        with stored(self._connection, data) as dataset:
            return self._ask(
                "POST", "score", {"dataset_id": dataset.id, "start": start, "end": end, "against": other}
            )

    def residuals(self, data: Any, *, start: Day = None, end: Day = None) -> Answer:
        """The data's `dates`, with their `means`, `volatilities`, `residuals` and `u` under the filters.

        With dynamics it also has each row's `correlations`.
        """
        with stored(self._connection, data) as dataset:
            answer = self._ask("POST", "residuals", {"dataset_id": dataset.id, "start": start, "end": end})
        answer["rows"] = answer.rows.astype(int)
        if answer.dates is not None:
            answer["dates"] = np.array(answer.dates, dtype="datetime64[ms]")
        library, index = dataset._library or self._library, answer.dates
        for name in ("means", "volatilities", "residuals", "u"):
            answer[name] = table(library, answer[name], answer.columns, index)
        return answer

    def backtest(
        self, data: Any, positions: ByColumn, *, level: float = 0.99, start: Day = None, end: Day = None
    ) -> Answer:
        """Each day's loss against its value at risk: `exceedances`, `expected`, the tests, and the `days`."""
        fields = {"positions": positions, "level": level, "start": start, "end": end}
        with stored(self._connection, data) as dataset:
            answer = self._ask("POST", "backtest", fields | {"dataset_id": dataset.id})
        return _with_table_of_days(answer, dataset._library or self._library)

    def plot_backtest(
        self, data: Any, positions: ByColumn, *, level: float = 0.99, start: Day = None, end: Day = None
    ) -> Picture:
        """The losses of a back-test against its value at risk."""
        fields = stated({"positions": positions, "level": level, "start": start, "end": end})
        with stored(self._connection, data) as dataset:
            body, headers = fields | {"dataset_id": dataset.id}, {"Accept": "image/png"}
            return Picture(
                self._connection.send("POST", f"{self._path}/backtest", body, headers=headers).content
            )

"""How well a model does: its report, and its record on other data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from copulamix.answers import Answer, Picture, Report
from copulamix.backtests import with_table_of_days
from copulamix.connection import stated
from copulamix.datasets import stored
from copulamix.frames import table
from copulamix.options import ByColumn, Day
from copulamix.stored_model import StoredModel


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
        return with_table_of_days(answer, dataset._library or self._library)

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

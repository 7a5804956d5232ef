"""A model as a regression, and as an imputer."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from copulamix import bulk
from copulamix.connection import Json
from copulamix.containers.conversion import as_table
from copulamix.filling import tables
from copulamix.frames import Array, library_of, name_of
from copulamix.stored_model import StoredModel


class Predicting(StoredModel):
    """Data are a frame or dict with the model's columns, or rows in its order, in the data's units."""

    def predict(
        self, data: Any, target: str | Sequence[str], p: float | Sequence[float] = (0.05, 0.5, 0.95)
    ) -> Any:
        """A copy of the data with the mean and quantiles of `target`, given each row's other values.

        They are added as the columns `price_mean`, `price_0.05` and so on. The target's own values are not
        used.
        """
        targets, levels = [name_of(name) for name in _listed(target)], np.atleast_1d(p).tolist()
        if unknown := [name for name in targets if name not in self.columns]:
            raise ValueError(
                f"The model has no column {unknown[0]!r}. Choose from {', '.join(self.columns[:20])}."
            )
        table = tables.by_name(data, self.columns)
        rows = tables.rows_of(table, self.columns, targets)
        self._check_exact(table, rows)
        found = self._predicted(rows, levels)
        added = {
            f"{name}_{figure}": found[:, k, self.columns.index(name)]
            for name in targets
            for k, figure in enumerate(["mean", *levels])
        }
        if taken := added.keys() & tables.labels_of(table).keys():
            raise ValueError(f"The data have a column {min(taken)!r} already. Drop or rename it.")
        return tables.with_columns(table, added)

    def impute(self, data: Any, method: Literal["auto", "mean", "median"] = "auto") -> Any:
        """A copy of the data, with the gaps in the model's columns filled from the rest of their rows.

        `auto` takes the median in columns of counts or codes, and where there is no mean; otherwise the mean.
        """
        if method not in ("auto", "mean", "median"):
            raise ValueError("method must be 'auto', 'mean' or 'median'.")
        data = as_table(data, self.columns)
        table = tables.by_name(data, self.columns)
        rows, labels = tables.rows_of(table, self.columns), tables.labels_of(table)
        self._check_exact(table, rows)
        found, changed = self._predicted(rows, [0.5]), {}
        for j, name in enumerate(self.columns):
            column, (mean, median) = table[labels[name]], found[:, :, j].T
            is_discrete = tables.is_whole(column) or _is_discrete(
                (self.document["margins"] or [{}] * (j + 1))[j]
            )
            if method == "auto":
                mean = np.where(np.isnan(mean) | is_discrete, median, mean)
            values = median if method == "median" else mean
            if (gaps := np.isnan(rows[:, j]) & ~np.isnan(values)).any():
                changed[labels[name]] = tables.filled(name, column, gaps, values[gaps])
        filled = tables.with_columns(table, changed)
        is_table = library_of(data) or hasattr(data, "items")
        return filled if is_table else np.column_stack(list(filled.values())).reshape(np.shape(data))

    def _check_exact(self, table: Any, rows: Array) -> None:
        """A known value must be exact, so a row that a flag marks as censored cannot be predicted."""
        request = (self.document.get("fit") or {}).get("request") or {}
        labels = tables.labels_of(table)
        for name in self.columns:
            named = (request.get("censored") or {}).get(name, {}).values()
            flags = [
                flag for flag in (*named, f"{name} below limit", f"{name} above limit") if flag in labels
            ]
            is_used = ~np.isnan(rows[:, self.columns.index(name)]) & np.isnan(rows).any(axis=1)
            if flags and (tables.rows_of(table, flags)[is_used] > 0).any():
                raise ValueError(
                    f"Column {flags[0]!r} marks values of {name!r} as censored, and predictions take known "
                    "values as exact. Leave those rows out, and use samples with given_above or "
                    "given_below for them."
                )

    def _predicted(self, rows: Array, p: list[float]) -> Array:
        """The mean and the quantiles (n, 1 + P, columns)."""
        if not len(rows):
            return np.empty((0, 1 + len(p), rows.shape[1]))
        # With no p in the query string, the service would add its own.
        found = bulk.at_points(self._connection, f"{self._path}/predict", rows, {"p": p or [0.5]})
        return found.reshape(len(rows), -1, rows.shape[1])[:, : 1 + len(p)]


def _listed(target: Any) -> list[Any]:
    return list(target) if isinstance(target, Iterable) and not isinstance(target, str) else [target]


def _is_discrete(margin: Json) -> bool:
    is_listed = sum((margin.get("atoms") or {}).get("probabilities", ())) > 1 - 1e-9
    return (
        is_listed
        or bool(margin.get("whole"))
        or margin.get("family") in ("poisson", "negative_binomial", "bernoulli", "discrete")
    )

"""A model that the service has stored."""

import json
from collections.abc import Mapping
from pathlib import Path
from types import EllipsisType
from typing import Any, Self, Unpack

from copulamix import jobs
from copulamix.answers import Answer, PathLike, Report
from copulamix.connection import Json, new_idempotency_key, stated
from copulamix.datasets import stored
from copulamix.diagnostics import diagnostics_in, warn
from copulamix.errors import CopulamixError
from copulamix.figures import FigureQueries
from copulamix.filling.queries import Predicting
from copulamix.jobs import Job
from copulamix.judging import Judging
from copulamix.options import Day, Resampling
from copulamix.points import PointQueries
from copulamix.printing import model_text


class Model(PointQueries, Predicting, FigureQueries, Judging):
    """Its methods mirror the routes under /models/{id}. It prints as a table; a notebook shows its report."""

    @property
    def components(self) -> list[Json]:
        """Each has a `family`, a `weight` and its parameters."""
        return self.document["components"]

    @property
    def name(self) -> str | None:
        """As it was fitted or labelled."""
        return self.document.get("name")

    @property
    def tags(self) -> dict[str, str]:
        """As it was fitted or labelled."""
        return self.document.get("tags") or {}

    @property
    def warnings(self) -> list[str]:
        """Every message of its building, its fit and its bootstrap, notes included."""
        return [each.message for each in self.diagnostics]

    @property
    def diagnostics(self) -> list[Answer]:
        """The same, each with its `code`, `severity`, `columns`, `message` and `facts`."""
        parts = self.document, self.document.get("fit"), self.document.get("bootstrap")
        return [each for part in parts for each in diagnostics_in(part)]

    def bootstrap(self, replicates: int = 200, **options: Unpack[Resampling]) -> Self:
        """Give it standard errors, and let its queries take an `interval`. It waits."""
        self.start_bootstrap(replicates, **options).wait()
        warn(diagnostics_in(self.refresh().document["bootstrap"]))
        return self

    def start_bootstrap(self, replicates: int = 200, **options: Unpack[Resampling]) -> Job:
        """As `bootstrap`, without waiting. Once the job has succeeded, `refresh` the model."""
        return jobs.start(self._connection, f"{self._path}/bootstrap", {"replicates": replicates, **options})

    def goodness_of_fit(self, replicates: int = 200, *, seed: int = 0) -> Answer:
        """The `statistic` and `p_value` of a test that the rows came from the model. It waits."""
        result = Answer(self.start_goodness_of_fit(replicates, seed=seed).wait().document["result"])
        warn(diagnostics_in(result))
        return result

    def start_goodness_of_fit(self, replicates: int = 200, *, seed: int = 0) -> Job:
        """As `goodness_of_fit`, without waiting."""
        return jobs.start(
            self._connection, f"{self._path}/goodness-of-fit", {"replicates": replicates, "seed": seed}
        )

    def update(self, data: Any, *, end: Day = None) -> Self:
        """A new model with the same parameters, whose filters have moved on to the data's last row.

        `data` is as for `score`. Without dates it holds only the new rows; prices start with the last one
        seen.
        """
        with stored(self._connection, data) as dataset:
            body, headers = (
                stated({"dataset_id": dataset.id, "end": end}),
                new_idempotency_key(),
            )
            document = self._connection.send("POST", f"{self._path}/update", body, headers=headers).json()
        model = type(self)(self._connection, document["id"], self._library)
        model.document = document
        warn(
            each for each in model.diagnostics if each.code in ("stale", "unusual_update", "limits_as_exact")
        )
        return model

    def label(
        self, *, name: str | EllipsisType | None = ..., tags: Mapping[str, str] | EllipsisType | None = ...
    ) -> Self:
        """Change its name, or replace its tags. None removes them."""
        changes = {field: value for field, value in {"name": name, "tags": tags}.items() if value is not ...}
        self.document = self._connection.send("PATCH", self._path, changes).json()
        return self

    def refresh(self) -> Self:
        """Read its document again."""
        self.document = self._connection.send("GET", self._path).json()
        return self

    def save(self, path: PathLike) -> None:
        """Write its document to a file, for `Client.import_model`."""
        Path(path).expanduser().write_text(json.dumps(self.document) + "\n", encoding="utf-8")

    def delete(self) -> None:
        """Remove it from the service. Its dataset stays."""
        self._connection.send("DELETE", self._path)

    def __str__(self) -> str:
        return model_text(self.document)

    def __repr__(self) -> str:
        # Showing a list of models must not fetch them all.
        return str(self) if "document" in vars(self) else f"<Model {self.id}>"

    def _repr_html_(self) -> str | None:
        try:
            return Report(self._connection.send("GET", f"{self._path}/report", patience=0).text)._repr_html_()
        except CopulamixError:
            return None  # The notebook then shows the table.

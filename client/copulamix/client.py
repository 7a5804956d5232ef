"""The service as a whole: uploads, fits, and finding what it has stored."""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, Unpack

from copulamix import datasets, jobs
from copulamix.answers import PathLike
from copulamix.assumptions.request import library_in, request_of
from copulamix.connection import Connection, path_of, stated
from copulamix.datasets import Dataset
from copulamix.diagnostics import bearing_on, diagnostics_in, warn
from copulamix.errors import CopulamixError, Problem
from copulamix.frames import Library
from copulamix.jobs import Job
from copulamix.judging import RollingBacktest
from copulamix.model import Model
from copulamix.network.route import Route, Verify
from copulamix.options import BacktestOptions, ByColumn, FitOptions, ReadOptions, Repeats


class Client:
    """A copulamix service at `url`, with an API `key` if it needs one.

    A call is retried through an outage of up to `patience` seconds. Jobs show their `progress` on a terminal
    and in a notebook; True or False decides otherwise. `verify` names a PEM file or a folder of the
    authorities to trust, or is an SSLContext; False turns the check of certificates off.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        key: str | None = None,
        *,
        patience: float = 120,
        progress: bool | None = None,
        verify: Verify = True,
    ) -> None:
        self._connection = Connection(Route.to(url, key, verify), patience, progress)
        self.url, self.key = self._connection.route.url, key

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Client of {self.url}>"

    def close(self) -> None:
        """Close the connections."""
        self._connection.close()

    def fit(self, data: Any, **options: Unpack[FitOptions]) -> Model:
        """Fit a Dataset, or anything that `upload` takes. It waits, and Ctrl-C cancels the fit."""
        columns = stated(options).get("columns")
        job, dataset = self._start_fit(data, options, columns)
        model = Model(self._connection, str(job.wait().model_id), dataset._library)
        # An upload that this call made has raised its own.
        raised = [] if data is dataset else [d.message for d in bearing_on(columns, dataset.diagnostics)]
        warn(each for each in model.diagnostics if each.message not in raised)
        return model

    def start_fit(self, data: Any, **options: Unpack[FitOptions]) -> Job:
        """As `fit`, without waiting. The job's `model_id` will name the model."""
        return self._start_fit(data, options)[0]

    def backtest(self, data: Any, positions: ByColumn, **options: Unpack[BacktestOptions]) -> RollingBacktest:
        """Test the value at risk of fits to a moving window. It waits, and Ctrl-C cancels it.

        Data that are not a Dataset are stored only during the call.
        """
        with datasets.stored(self._connection, data) as dataset:
            job = self.start_backtest(dataset, positions, **options).wait()
        found = RollingBacktest(self._connection, job, dataset._library)
        said = (each for result in job.document["result"]["results"] for each in diagnostics_in(result))
        warn({each.message: each for each in said}.values())
        return found

    def start_backtest(self, data: Any, positions: ByColumn, **options: Unpack[BacktestOptions]) -> Job:
        """As `backtest`, without waiting. `backtest_result` takes the job's id."""
        dataset = data if isinstance(data, Dataset) else self.upload(data)
        fields = stated({**options, "positions": positions, "dataset_id": dataset.id})
        if "fit" in fields:
            fields["fit"] = stated(fields["fit"])
        # A window of None is no default, but all earlier rows.
        if "window" in options:
            fields["window"] = options["window"]
        return jobs.start(self._connection, "/backtests", fields)

    def backtest_result(self, job_id: str, *, frames: Library = None) -> RollingBacktest:
        """Wait for a back-test that was started. Its days come as `frames` of that library."""
        job = Job(self._connection, self._connection.send("GET", path_of("backtests", job_id)).json())
        return RollingBacktest(self._connection, job.wait(), frames)

    def upload(self, data: Any, **options: Unpack[ReadOptions]) -> Dataset:
        """Store a frame, an array, a dict or list of columns, a path, or paths to join."""
        return datasets.upload(self._connection, data, options)

    def join(
        self,
        parts: Sequence[Dataset],
        *,
        name: str | None = None,
        by: str | None = None,
        repeats: Repeats | None = None,
    ) -> Dataset:
        """A new dataset with a row for each date that any of these has, or each value of the column `by`."""
        body = stated(
            {"dataset_ids": [part.id for part in parts], "name": name, "by": by, "repeats": repeats}
        )
        document = self._connection.send("POST", "/datasets/join", body).json()
        warn(diagnostics_in(document))
        return Dataset(self._connection, document, parts[0]._library)

    def import_model(self, document: Mapping[str, Any] | PathLike, *, frames: Library = None) -> Model:
        """Store a model document, or the file that holds one. Its tables come as `frames` of that library."""
        fields = (
            document
            if isinstance(document, Mapping)
            else json.loads(Path(document).expanduser().read_bytes())
        )
        imported = self._connection.send("POST", "/models", dict(fields)).json()
        warn(diagnostics_in(imported))
        model = Model(self._connection, imported["id"], frames)
        model.document = imported
        return model

    def build(
        self,
        margins: Mapping[str, Any],
        copula: Mapping[str, Any] | Sequence[Mapping[str, Any]] | str,
        repair: bool = False,
        *,
        name: str | None = None,
        frames: Library = None,
    ) -> Model:
        """A model from assumptions: see docs/reference/assumptions.md.

        Each margin is a dict, a frozen scipy distribution or simulated values. `copula` is a component or a
        list of them, whose matrices may be labelled frames. `repair` takes the nearest valid matrix.
        """
        fields = request_of(margins, copula) | stated({"repair": repair, "name": name})
        return self.import_model(fields, frames=frames or library_in(margins, copula))

    def dataset(self, dataset_id: str) -> Dataset:
        """A stored dataset."""
        return Dataset(self._connection, self._connection.send("GET", path_of("datasets", dataset_id)).json())

    def model(self, model_id: str, *, frames: Library = None) -> Model:
        """A stored model. Its tables come as `frames` of that library, or else as arrays."""
        return Model(self._connection, model_id, frames).refresh()

    def job(self, job_id: str) -> Job:
        """A job of any kind."""
        return Job(self._connection, self._connection.send("GET", path_of("jobs", job_id)).json())

    def datasets(self) -> list[Dataset]:
        """All of them, newest first."""
        return [Dataset(self._connection, item) for item in self._connection.listed("/datasets")]

    def models(
        self, *, dataset_id: str | None = None, name: str | None = None, tags: Mapping[str, str] | None = None
    ) -> list[Model]:
        """Those that match every filter, newest first."""
        items = self._connection.listed("/models", tags, dataset_id=dataset_id, name=name)
        return [Model(self._connection, item["id"]) for item in items]

    def jobs(
        self,
        *,
        kind: str | None = None,
        status: str | None = None,
        dataset_id: str | None = None,
        name: str | None = None,
        tags: Mapping[str, str] | None = None,
    ) -> list[Job]:
        """Those that match every filter, newest first."""
        items = self._connection.listed(
            "/jobs", tags, kind=kind, status=status, dataset_id=dataset_id, name=name
        )
        return [Job(self._connection, item) for item in items]

    def is_alive(self) -> bool:
        """Whether the service answers at this moment."""
        return self._answers("/healthz")

    def is_ready(self) -> bool:
        """Whether its database and workers are in order too."""
        return self._answers("/readyz")

    def metrics(self) -> str:
        """In Prometheus' text format."""
        return self._connection.send("GET", "/metrics").text

    def _answers(self, path: str) -> bool:
        try:
            return self._connection.send("GET", path, patience=0, timeout=10).is_success
        except CopulamixError:
            return False

    def _start_fit(
        self, data: Any, options: Mapping[str, Any], fitted: Collection[str] | None = None
    ) -> tuple[Job, Dataset]:
        reading = {name: value for name, value in options.items() if name in ReadOptions.__optional_keys__}
        fields = {name: value for name, value in options.items() if name == "name" or name not in reading}
        if isinstance(data, Dataset) and (unread := reading.keys() - fields):
            raise TypeError(f"The dataset has been read already. Give {min(unread)} to upload.")
        dataset = (
            data if isinstance(data, Dataset) else datasets.upload(self._connection, data, reading, fitted)
        )
        try:
            return jobs.start(self._connection, "/fits", stated(fields) | {"dataset_id": dataset.id}), dataset
        except Problem as problem:
            # Each try at the options would otherwise leave a copy of the data behind.
            if dataset is not data and problem.status == 422:
                with suppress(CopulamixError):
                    dataset.delete()
            raise

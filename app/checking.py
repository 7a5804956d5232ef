"""Checks that need a dataset's rows. They take turns, so that many requests cost the memory of few."""

import hashlib
import json
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

from models.copula.data.source.table import Table
from models.copula.errors import InputError
from models.store.datasets import Datasets

Outcome = TypeVar("Outcome")

_SMALL_CELLS = 1_000_000
_OUTCOMES_KEPT = 256
# A proxy would give up on a caller at the end of a long line.
_PATIENCE_SECONDS = 10.0
_UNKNOWN: Any = object()


class RowChecks:
    """Runs checks of a dataset's rows on threads of its own, and remembers their outcomes."""

    def __init__(self, datasets: Datasets) -> None:
        self._datasets = datasets
        # Threads of their own, since the allocator keeps freed memory for the thread that used it.
        self._small = ThreadPoolExecutor(2, "check-small")
        self._large = ThreadPoolExecutor(1, "check-large")
        self._outcomes: dict[str, Any] = {}
        self._lock = threading.Lock()

    def run(
        self, dataset_id: str, question: object, check: Callable[[Table], Outcome], must_run: bool = False
    ) -> Outcome | None:
        """What `check` gives or raises. It blocks, so call it in a thread.

        `question` is a JSON value that tells checks apart. Datasets never change, so none is made twice.
        None means that the turn was too long in coming, and the job is left to find any fault itself.
        """
        dataset = self._datasets.get(dataset_id)
        key = hashlib.sha256(json.dumps([dataset_id, question], sort_keys=True).encode()).hexdigest()
        outcome: Outcome = self._outcomes.get(key, _UNKNOWN)
        if outcome is _UNKNOWN:
            lane = self._small if dataset.n_rows * len(dataset.columns) <= _SMALL_CELLS else self._large
            turn = lane.submit(self._outcome, key, lambda: check(self._datasets.load(dataset_id)))
            wait([turn], _PATIENCE_SECONDS)
            if not must_run and turn.cancel():
                return None
            outcome = turn.result()
        if isinstance(outcome, InputError):
            raise outcome.reworded(str(outcome))
        return outcome

    def close(self) -> None:
        """Cancel the checks that are waiting, without waiting for those that are running."""
        for lane in (self._small, self._large):
            lane.shutdown(wait=False, cancel_futures=True)

    def _outcome(self, key: str, check: Callable[[], object]) -> Any:
        if (outcome := self._outcomes.get(key, _UNKNOWN)) is not _UNKNOWN:
            return outcome
        try:
            outcome = check()
        except InputError as error:
            # Its traceback would keep the rows alive.
            outcome = error.reworded(str(error))
        with self._lock:
            self._outcomes[key] = outcome
            if len(self._outcomes) > _OUTCOMES_KEPT:
                del self._outcomes[next(iter(self._outcomes))]
        return outcome

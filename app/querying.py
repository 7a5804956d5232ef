"""Where queries run: off the event loop, and off the threads that serve every other route."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from typing import TypeVar

import anyio
import numpy as np
from fastapi import Request, Response

from app.bulk.formats import accepted
from app.bulk.writing import Bulk, respond
from app.model_cache import ModelCache
from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.queries.answers import Answers
from models.copula.queries.basic.scales import Scale
from models.settings import Settings
from models.store.store import Store

T = TypeVar("T")

_ROWS_AT_ONCE = 8
_TURNS_TO_GATHER = 4

_AtPoint = tuple[float, Json]
"""A log-density, and the fields that go with it."""
_Waiting = list[tuple[list[float], asyncio.Future[_AtPoint]]]


class Queries:
    def __init__(self, store: Store, settings: Settings) -> None:
        self.models = ModelCache(store.models, settings.model_cache_size, settings.max_query_seconds)
        self._threads = anyio.CapacityLimiter(settings.query_threads)
        self._waiting: dict[tuple[str, Scale], _Waiting] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    async def run(self, model_id: str, query: Callable[[Answers], T]) -> T:
        """Run a query on a stored model, in one of the threads kept for queries."""
        return await anyio.to_thread.run_sync(lambda: query(self.models.get(model_id)), limiter=self._threads)

    async def stream(self, pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
        """A thread is taken for each piece alone, so a slow reader holds none."""
        while piece := await anyio.to_thread.run_sync(next, pieces, b"", limiter=self._threads):
            yield piece

    async def log_density_at(self, model_id: str, point: list[float], scale: Scale) -> _AtPoint:
        """One point. Those that arrive together share a look-up and an evaluation, and queue behind no query.

        A point never joins a look-up that has begun, which might have missed a deletion before it was sent.
        """
        key = model_id, scale
        if key not in self._waiting:
            self._waiting[key] = []
            task = asyncio.create_task(self._serve_waiting(model_id, scale))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        answer = asyncio.get_running_loop().create_future()
        self._waiting[key].append((point, answer))
        return await answer

    async def _serve_waiting(self, model_id: str, scale: Scale) -> None:
        key, loop = (model_id, scale), asyncio.get_running_loop()
        try:
            while waiting := self._waiting[key]:
                # Requests that are already on their way through the loop join in, which saves whole rounds.
                for _ in range(_TURNS_TO_GATHER):
                    await asyncio.sleep(0)
                self._waiting[key] = []
                points = [point for point, _ in waiting]
                try:
                    outcomes = await loop.run_in_executor(None, self._evaluate, model_id, points, scale)
                except Exception as error:  # it is each waiting request's own to report
                    outcomes = [error] * len(waiting)
                for (_, answer), outcome in zip(waiting, outcomes, strict=True):
                    if answer.done():
                        continue
                    if isinstance(outcome, Exception):
                        answer.set_exception(outcome)
                    else:
                        answer.set_result(outcome)
        finally:
            del self._waiting[key]

    def _evaluate(self, model_id: str, points: list[list[float]], scale: Scale) -> list[_AtPoint | Exception]:
        answers = self.models.get(model_id)
        groups = (points[first : first + _ROWS_AT_ONCE] for first in range(0, len(points), _ROWS_AT_ONCE))
        outcomes, beside = (
            (each for group in groups for each in _outcomes(answers, group, scale)),
            answers.beside_rows(scale),
        )
        return [each if isinstance(each, Exception) else (each, beside) for each in outcomes]


def log_densities(answers: Answers, rows: Array, scale: Scale) -> Array:
    """A few rows are padded to one shape, so that a point's last digit does not depend on its company."""
    if len(rows) >= _ROWS_AT_ONCE:
        return answers.log_density(rows, scale)
    return answers.log_density(rows.take(range(_ROWS_AT_ONCE), axis=0, mode="clip"), scale)[: len(rows)]


def _outcomes(answers: Answers, points: list[list[float]], scale: Scale) -> list[float | Exception]:
    """One caller's mistake is not another's."""
    if len(set(map(len, points))) == 1:
        try:
            return list(log_densities(answers, np.array(points), scale).tolist())
        except InputError as error:
            if len(points) == 1:
                return [error]
    return [outcome for point in points for outcome in _outcomes(answers, [point], scale)]


def queries_of(request: Request) -> Queries:
    """The application's one Queries object."""
    queries: Queries = request.app.state.queries
    return queries


async def body_only(request: Request) -> None:
    """A `?scale=data` that went unread on a POST would give a wrong answer in silence."""
    for name in request.query_params:
        raise InputError(
            f"This route has no query parameter {name[:100]!r}. Give its fields in the JSON body."
        )


async def answer_in_bulk(request: Request, model_id: str, query: Callable[[Answers], Bulk]) -> Response:
    """In the format that the request accepts."""
    form, queries = accepted(request.headers.get("accept", "")), queries_of(request)
    return await queries.run(model_id, lambda answers: respond(query(answers), form, queries.stream))

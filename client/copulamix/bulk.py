"""Many points in and many rows out, as .npy, in batches that the service accepts."""

import io
import json
import re
from collections.abc import Callable

import httpx
import numpy as np

from copulamix.answers import Answer
from copulamix.connection import Connection, Json
from copulamix.diagnostics import warn
from copulamix.errors import Problem
from copulamix.frames import Array
from copulamix.uploads import as_npy

_NPY = "application/x-npy"
# Within the default limits on a body and on points, with two columns or more.
_CELLS_SENT_AT_ONCE = 2_000_000
# A service before release 0.3.0 sends no codes, and says it in these words.
_TOO_MUCH_AT_ONCE = re.compile(r"Send at most \d+ points|Make several requests")


def at_points(connection: Connection, path: str, points: Array, query: Json) -> Array:
    """The route's rows for points (n, p), which are sent in as many batches as its limits need."""
    headers = {"Accept": _NPY, "Content-Type": _NPY}

    def batch(first: int, n: int) -> httpx.Response:
        content = as_npy(points[first : first + n]).getvalue()
        return connection.send("POST", path, query=_reseeded(query, first), headers=headers, content=content)

    return _in_batches(batch, len(points), _CELLS_SENT_AT_ONCE // points.shape[1])


def samples(connection: Connection, path: str, total: int, query: Json) -> Array:
    def batch(first: int, n: int) -> httpx.Response:
        asked = _reseeded(query, first) | {"n": n}
        return connection.send("GET", path, query=asked, headers={"Accept": _NPY})

    return _in_batches(batch, total, total)


def _in_batches(batch: Callable[[int, int], httpx.Response], total: int, size: int) -> Array:
    """The limits depend on the server and the model, so a batch that is too large is halved."""
    blocks: list[Array] = []
    first, said = 0, set()
    while first < total or not blocks:
        size = min(size, total - first)
        try:
            response = batch(first, size)
            blocks.append(np.load(io.BytesIO(response.content), allow_pickle=False))
            for each in map(Answer, json.loads(response.headers.get("Copulamix-Diagnostics", "[]"))):
                if (cause := (each.code, *each.columns)) not in said:
                    said.add(cause)
                    offset = f" Rows are counted from the start of a batch, which follows {first} rows."
                    warn([Answer(each, message=each.message + offset) if first else each])
            first += size
        except Problem as problem:
            if size <= 1 or not _is_too_much_at_once(problem):
                if first:
                    problem.add_note(f"That counts from the start of a batch, which follows {first} rows.")
                raise
            size = (size + 1) // 2
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


def _is_too_much_at_once(problem: Problem) -> bool:
    if problem.code is not None:
        return problem.code in ("batch_too_large", "too_large")
    return problem.status == 413 or bool(_TOO_MUCH_AT_ONCE.search(problem.detail))


def _reseeded(query: Json, first: int) -> Json:
    """A later batch must repeat neither the first one's draws, nor those of the caller's next seed."""
    if not first or query.get("seed") is None:
        return query
    return query | {"seed": int(np.random.default_rng([query["seed"], first]).integers(2**63))}

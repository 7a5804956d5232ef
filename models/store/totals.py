"""Counts and durations of jobs. Those that have ended are kept as running totals, which outlive them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from models.store import tables

# Stored totals are grouped by these, so a change needs a migration.
DURATION_BOUNDS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3600.0)

_job = tables.jobs.c
_total = tables.job_totals.c
SECONDS = sa.type_coerce(_job.finished_at - _job.started_at, sa.Double)


def count_in(connection: sa.Connection, kind: str, status: str, seconds: float | None) -> None:
    """Add a job that has just ended. The caller holds the exclusive lock."""
    bucket = len(DURATION_BOUNDS) if seconds is None else sum(seconds > bound for bound in DURATION_BOUNDS)
    group = {"kind": kind, "status": status, "bucket": bucket}
    more = {"n_jobs": _total.n_jobs + 1, "seconds": _total.seconds + (seconds or 0.0)}
    if not connection.execute(tables.job_totals.update().filter_by(**group).values(more)).rowcount:
        connection.execute(tables.job_totals.insert(), group | {"n_jobs": 1, "seconds": seconds or 0.0})


def of_ended(connection: sa.Connection, bounds: tuple[float, ...]) -> Iterator[tuple[Any, ...]]:
    """The fields of a JobTotals for each kind and status. `bounds` must be among DURATION_BOUNDS."""
    groups = defaultdict(list)
    for row in connection.execute(sa.select(tables.job_totals)):
        groups[row.kind, row.status].append(row)
    for group, rows in groups.items():
        within = (sum(r.n_jobs for r in rows if r.bucket <= DURATION_BOUNDS.index(bound)) for bound in bounds)
        yield *group, sum(row.n_jobs for row in rows), sum(row.seconds for row in rows), tuple(within)


def of_stored(
    connection: sa.Connection, bounds: tuple[float, ...], *conditions: sa.ColumnElement[bool]
) -> Iterator[tuple[Any, ...]]:
    """The same, by reading every job that meets the conditions."""
    query = sa.select(
        _job.kind,
        _job.status,
        sa.func.count(),
        sa.func.coalesce(sa.func.sum(SECONDS), 0.0),
        *(sa.func.count(sa.case((bound >= SECONDS, 1))) for bound in bounds),
    )
    for row in connection.execute(query.where(*conditions).group_by(_job.kind, _job.status)):
        yield *row[:4], tuple(row[4:])

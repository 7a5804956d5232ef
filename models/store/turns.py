"""Whose unit a free worker takes next.

1. The key with the fewest running units goes first, and of several the one that was served longest ago.
2. A key's fits alternate with its other work. So a new fit waits for one chunk, and a stream of fits cannot
   stop a bootstrap.
3. Within either lane, a job goes to the back of the line when it is queued and whenever it is served.
"""

from collections import Counter

import sqlalchemy as sa

from models.store import tables

_job, _unit, _lane = tables.jobs.c, tables.units.c, tables.lanes.c
_IS_UNFINISHED = _job.status.in_(("queued", "running"))
_FIRST_UNIT = (
    sa.select(_unit.phase)
    .where(_unit.job_id == _job.id, _unit.status == "queued")
    .order_by(_unit.serial)
    .limit(1)
)
_JOBS = (
    sa.select(
        _job.id,
        _job.owner,
        _job.turn,
        _job.serial,
        (_FIRST_UNIT.scalar_subquery() == "fit").label("is_of_fits"),
    )
    .where(_IS_UNFINISHED)
    .subquery()
)
# A job whose units are all running is in neither lane.
_WAITING_LANES = sa.select(_JOBS.c.owner, _JOBS.c.is_of_fits).distinct()
_BUSY_OWNERS = sa.select(_job.owner).join_from(tables.units, tables.jobs).where(_unit.status == "running")
_LAST_TURN = sa.select(sa.func.coalesce(sa.func.max(_job.turn), 0)).where(_IS_UNFINISHED)


def back_of_the_line(connection: sa.Connection) -> int:
    """A turn that comes after that of every unfinished job."""
    return connection.execute(_LAST_TURN).scalar_one() + 1


def take_turn(connection: sa.Connection) -> str | None:
    """The id of the job to serve, if one has a queued unit. Call it under the database's exclusive lock."""
    waiting = [
        (owner, is_of_fits)
        for owner, is_of_fits in connection.execute(_WAITING_LANES)
        if is_of_fits is not None
    ]
    if not waiting:
        return None
    served = {
        (lane.owner, lane.is_of_fits): lane.served for lane in connection.execute(sa.select(tables.lanes))
    }
    n_running = Counter(connection.scalars(_BUSY_OWNERS))

    def urgency(lane: tuple[str, bool]) -> tuple[int, int, int, bool]:
        owner, is_of_fits = lane
        of_owner = max(served.get((owner, True), 0), served.get((owner, False), 0))
        return n_running[owner], of_owner, served.get(lane, 0), not is_of_fits

    owner, is_of_fits = lane = min(sorted(waiting), key=urgency)
    first = (
        sa.select(_JOBS.c.id)
        .filter_by(owner=owner, is_of_fits=is_of_fits)
        .order_by(_JOBS.c.turn, _JOBS.c.serial)
    )
    job_id: str = connection.execute(first.limit(1)).scalar_one()
    # A job's only unit keeps its place, in case it comes back.
    second_unit = sa.select(_unit.serial).filter_by(job_id=job_id, status="queued").limit(1).offset(1)
    if connection.scalar(second_unit) is not None:
        connection.execute(
            tables.jobs.update().filter_by(id=job_id).values(turn=back_of_the_line(connection))
        )
    key, now = {"owner": owner, "is_of_fits": is_of_fits}, max(served.values(), default=0) + 1
    record = tables.lanes.update().filter_by(**key) if lane in served else tables.lanes.insert().values(**key)
    connection.execute(record.values(served=now))
    return job_id

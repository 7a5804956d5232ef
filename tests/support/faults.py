"""A job long enough to be disturbed in both of its phases, and what it must end with."""

import functools
import json
import time

import psutil
import sqlalchemy as sa

from app.tables import table_from_rows
from models.copula.data.preparation import prepare
from models.copula.fitting import plan_fit
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.work import run_here
from models.store import tables
from tests.support.samples import correlated_rows, model_of, numbers_of
from worker.tasks import work_on_model

LONG_JOB = {
    "data": correlated_rows(n=3000, p=4),
    "bootstrap": {"replicates": 150, "seed": 3, "block_length": None},
}


@functools.cache
def undisturbed():
    """Computed in one piece, with no database, chunks or workers."""
    table, options = table_from_rows(**LONG_JOB["data"]).table, FitOptions.from_request(LONG_JOB)
    document = run_here(plan_fit(prepare(table, options), options))
    bootstrap = run_here(
        work_on_model("bootstrap", Model.from_document(document), table, LONG_JOB["bootstrap"])
    )
    return numbers_of(json.loads(json.dumps(document | {"bootstrap": bootstrap})))


def units_of(store, job):
    with store.database.statements() as connection:
        return connection.execute(sa.select(tables.units).filter_by(job_id=job["id"])).all()


def process_running(store, job, phase, after_attempt=0):
    """Wait until a worker is fitting, or computing replicates, and give its process."""
    wanted = (phase, "plan" if phase == "fit" else "chunk", "running")
    deadline = time.monotonic() + 90
    while (units := units_of(store, job)) and time.monotonic() < deadline:
        for unit in units:
            if (unit.phase, unit.step, unit.status) == wanted and unit.attempt > after_attempt:
                return psutil.Process(int(unit.holder.rpartition(":")[2]))
        time.sleep(0.01)
    raise AssertionError(f"The job was never caught in its {phase}: {store.jobs.get(job['id'])}")


def models_from(store, job):
    return store.models.page(dataset_id=job["dataset_id"]).items


def assert_ends_once_and_undisturbed(http, store, job):
    assert numbers_of(model_of(http, job)) == undisturbed()
    assert [model.version for model in models_from(store, job)] == [2], "one fit, then one bootstrap"
    assert store.jobs.get(job["id"]).done == LONG_JOB["bootstrap"]["replicates"]
    assert units_of(store, job) == []

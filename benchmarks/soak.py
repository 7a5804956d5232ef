"""Jobs under random kills and pauses, the answer to a frozen database, and a second worker's speed-up.

    python -m benchmarks.soak [--jobs 5000] [--replicates 1000] [--seed 0]

It starts its own PostgreSQL, Redis, API and Celery workers on loopback, and exits with 1 if a job was
lost, doubled, wrong or failed.
"""

import argparse
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import numpy as np

from benchmarks.support.disruptions import LEASE_SECONDS, random_faults
from models.copula.arrays import Json
from models.store.errors import DatabaseUnavailable
from models.store.jobs import Job
from models.store.store import Store
from tests.support.cluster import Cluster, running_cluster
from tests.support.processes import CeleryWorker, Server
from tests.support.samples import correlated_rows, ended, model_of, numbers_of, submit

PATIENCE_SECONDS = 120
# A small run is spread over this long, so that it meets every kind of fault.
SHORTEST_SECONDS = 45
CALLERS = 4


class Request(NamedTuple):
    """A fit; or, with a `route`, a job on a model of its own that this fit has made.

    The route backtests tests the fit, and events makes it on the events of its data.
    """

    fit: Json
    route: str | None = None
    body: Json | None = None


PAIR, TRIPLE = correlated_rows(n=150, p=2), correlated_rows(n=200, p=3, seed=1)
GUMBEL = {"data": PAIR, "components": [{"family": "gumbel"}]}
WITH_ATOMS = {
    "columns": PAIR["columns"],
    "rows": [[max(a, 0), round(b) if k % 7 else None] for k, (a, b) in enumerate(PAIR["rows"])],
}
PREDICTIVE = {"data": correlated_rows(n=40), "selection": "predictive"}
# The correlation changes its sign halfway.
MOVING = PAIR | {"rows": [[a, b if k < 75 else -b] for k, (a, b) in enumerate(PAIR["rows"])]}
DAILY = {
    "columns": ["date", "x1", "x2"],
    "rows": [
        [str(np.datetime64("2020-01-01") + k), *row] for k, row in enumerate(correlated_rows(n=1100)["rows"])
    ],
}

# The jobs go round this list. To soak a new kind, add a line.
MIX = [
    Request(GUMBEL),
    Request({"data": TRIPLE, "components": [{"family": "t"}], "name": "t", "tags": {"run": "soak"}}),
    Request({"data": TRIPLE, "components": [{"family": "gaussian"}], "margins": "normal"}),
    Request({"data": PAIR, "families": ["clayton", "frank"], "selection": "paper"}),
    Request({"data": PAIR, "components": [{"family": "clayton"}], "transform": "differences"}),
    Request(GUMBEL | {"bootstrap": {"replicates": 4}}),
    # Two chunks.
    Request(GUMBEL, "bootstrap", {"replicates": 26}),
    Request(GUMBEL, "bootstrap", {"replicates": 4, "block_length": 5}),
    Request(GUMBEL, "goodness-of-fit", {"replicates": 3}),
    Request(GUMBEL | {"data": WITH_ATOMS, "gaps": "use"}),
    Request(GUMBEL | {"margins": {"x1": {"family": "gev", "method": "l_moments"}}}),
    Request({"data": correlated_rows(n=40, p=8), "components": [{"family": "t", "factors": 1}]}),
    Request(GUMBEL | {"filter": "garch"}),
    Request(GUMBEL, "bootstrap", {"replicates": 4, "method": "model"}),
    Request(
        {"data": PAIR, "families": ["frank"], "selection": "paper"},
        "bootstrap",
        {"replicates": 2, "reselect": True},
    ),
    Request({"data": MOVING, "components": [{"family": "gaussian"}], "dynamics": "dcc"}),
    Request(
        {"data": MOVING, "components": [{"family": "gaussian"}], "dynamics": "dcc"},
        "bootstrap",
        {"replicates": 2},
    ),
    Request(GUMBEL | {"ar_order": 1}),
    Request(PREDICTIVE),
    Request(PREDICTIVE, "bootstrap", {"replicates": 3}),
    Request(GUMBEL, "backtests", {"positions": {"x1": 1, "x2": 1}, "window": 100, "refit_every": 25}),
    Request(GUMBEL | {"data": DAILY}, "events", {"method": "peaks", "column": "x1", "events_per_year": 20}),
]


def calls_for(cluster: Cluster, request: Request, n: int) -> list[tuple[str, Json | None]]:
    """The path and the body for n jobs that must all end alike."""
    if request.route is None:
        return [("/fits", request.fit)] * n
    if request.route in ("backtests", "events"):
        fit = {name: value for name, value in request.fit.items() if name != "data"}
        dataset_id = insist(cluster, "POST", "/datasets", json=request.fit["data"])["id"]
        if request.route == "backtests":
            return [("/backtests", {**(request.body or {}), "dataset_id": dataset_id, "fit": fit})] * n
        events = insist(cluster, "POST", f"/datasets/{dataset_id}/events", json=request.body)
        return [("/fits", fit | {"dataset_id": events["id"], "bootstrap": {"replicates": 3}})] * n
    store = cluster.store
    fitted = store.models.get(model_of(cluster.http, submit(cluster.http, "/fits", request.fit))["id"])
    copies = [store.models.add(fitted.document, fitted.dataset_id) for _ in range(n)]
    return [(f"/models/{copy.id}/{request.route}", request.body) for copy in copies]


def outcome(store: Store, job: Job) -> tuple[Any, ...]:
    """All that a job has left. The model's version tells if it was written twice."""
    if job.model_id is None:
        return 0, job.result
    model = store.models.get(job.model_id)
    replicates = store.models.replicate_models(model.id)
    return model.version, numbers_of(model.exported()), replicates, job.result


def insist(cluster: Cluster, method: str, path: str, **options: Any) -> Json:
    """Repeat a request through outages, as a caller would."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            response = cluster.http.request(method, path, **options)
            if response.status_code not in (429, 503):
                answer: Json = response.raise_for_status().json()
                return answer
        time.sleep(0.2)
    raise TimeoutError(f"{method} {path} got no answer in {PATIENCE_SECONDS} s")


def wait_for_all(cluster: Cluster, job_ids: list[str]) -> None:
    """For as long as they keep ending. Those that are left count as lost."""
    left, deadline = set(job_ids), time.monotonic() + PATIENCE_SECONDS
    while left and time.monotonic() < deadline:
        time.sleep(0.5)
        with suppress(DatabaseUnavailable):
            if (still := cluster.store.jobs.unfinished_among(list(left))) != left:
                left, deadline = still, time.monotonic() + PATIENCE_SECONDS


def soak(cluster: Cluster, n_jobs: int, seed: int) -> bool:
    http, store = cluster.http, cluster.store
    calls = [calls_for(cluster, request, n_jobs // len(MIX) + 2) for request in MIX]
    undisturbed = [submit(http, *alike.pop()) for alike in calls]
    for job in undisturbed:
        assert ended(http, job)["status"] == "succeeded", ended(http, job)
    expected = [outcome(store, store.jobs.get(job["id"])) for job in undisturbed]
    everything = 10 * (n_jobs + len(MIX)) + 100
    n_earlier_jobs = len(store.jobs.page(limit=everything).items)
    earlier_models = {model.id for model in store.models.summaries(None, everything).items}
    started = time.monotonic()

    def start(number: int) -> str:
        time.sleep(SHORTEST_SECONDS * CALLERS / n_jobs)
        path, body = calls[number % len(MIX)][number // len(MIX)]
        return insist(cluster, "POST", path, json=body, headers={"Idempotency-Key": str(number)})["id"]

    with random_faults(cluster, seed) as dealt, ThreadPoolExecutor(CALLERS) as callers:
        accepted = list(callers.map(start, range(n_jobs)))
        wait_for_all(cluster, accepted)
    seconds = time.monotonic() - started

    jobs = {job.id: job for job in store.jobs.page(limit=everything).items}
    models = {model.id for model in store.models.summaries(None, everything).items}
    ours = [jobs.get(job_id) for job_id in accepted]
    outcomes = [
        (outcome(store, job), expected[number % len(MIX)])
        for number, job in enumerate(ours)
        if job and job.status == "succeeded"
    ]
    failures = Counter(job.error["detail"] for job in ours if job and job.error)
    faults = {
        "lost": n_jobs - len(outcomes) - failures.total() + n_jobs - len(set(accepted)),
        "doubled": len(jobs)
        - n_earlier_jobs
        - len({job.id for job in ours if job})
        + len(models - earlier_models - {job.model_id for job in jobs.values()})
        + sum(got[0] > wanted[0] for got, wanted in outcomes),
        "wrong": sum(got[1:] != wanted[1:] for got, wanted in outcomes),
        "failed": failures.total(),
    }
    print(f"{n_jobs} jobs in {seconds:.0f} s, under {dealt.total()} faults: {dict(dealt)}")
    print(f"sweeps that took work back: {cluster.api.log.count('Took back')}")
    print(", ".join(f"{name} {count}" for name, count in faults.items()))
    for detail, count in failures.items():
        print(f"  {count} failed: {detail}")
    return not any(faults.values())


def time_frozen_database(cluster: Cluster, callers: int = 100) -> None:
    with cluster.postgresql.frozen(), ThreadPoolExecutor(callers) as pool:
        answers = list(pool.map(cluster.http.get, ["/jobs"] * callers))
    slowest = max(answer.elapsed.total_seconds() for answer in answers)
    statuses = dict(Counter(answer.status_code for answer in answers))
    print(f"frozen database, {callers} callers at once: {statuses}, the slowest in {slowest:.2f} s")
    cluster.api.wait_until_ready()


def time_bootstrap(http: httpx.Client, replicates: int) -> float:
    request = {
        "data": correlated_rows(n=3000, p=6),
        "components": [{"family": "gumbel"}, {"family": "t"}],
        "margins": "t",
    }
    # One fit for each process, so that none is still starting when the clock does.
    models = [model_of(http, job) for job in [submit(http, "/fits", request) for _ in range(2)]]
    started = time.monotonic()
    model_of(http, submit(http, f"/models/{models[0]['id']}/bootstrap", {"replicates": replicates}))
    return time.monotonic() - started


def print_speed_up(mode: str, one: float, two: float) -> None:
    print(f"bootstrap, {mode}: {one:.1f} s with one worker, {two:.1f} s with two, speed-up {one / two:.2f}")


def time_speed_ups(cluster: Cluster, folder: Path, replicates: int) -> None:
    cluster.worker.stop()
    with CeleryWorker(folder, **cluster.settings):
        one = time_bootstrap(cluster.http, replicates)
        with CeleryWorker(folder, **cluster.settings):
            print_speed_up("Celery", one, time_bootstrap(cluster.http, replicates))
    seconds = []
    for workers in (1, 2):
        with Server(folder / f"local-{workers}", workers) as server:
            seconds.append(time_bootstrap(server.http, replicates))
    print_speed_up("local", *seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--jobs", type=int, default=5000)
    parser.add_argument("--replicates", type=int, default=1000, help="of the timed bootstrap; 0 skips it")
    parser.add_argument("--seed", type=int, default=0, help="of the faults")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as name,
        running_cluster(Path(name), lease_seconds=LEASE_SECONDS) as cluster,
    ):
        sound = soak(cluster, arguments.jobs, arguments.seed)
        time_frozen_database(cluster)
        if arguments.replicates:
            time_speed_ups(cluster, Path(name), arguments.replicates)
    raise SystemExit(0 if sound else 1)


if __name__ == "__main__":
    main()

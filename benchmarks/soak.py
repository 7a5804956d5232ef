"""Jobs under random kills, the answer to a frozen database, and the speed-up from a second worker.

    python -m benchmarks.soak [--jobs 500] [--replicates 1000] [--seed 0]

It starts its own PostgreSQL, Redis, API and Celery workers on loopback, and exits with 1 if a job was
lost, doubled or wrong.
"""

import argparse
import itertools
import random
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx
import psutil

from models.copula.arrays import Json
from models.store.jobs import UNFINISHED
from tests.support.cluster import Cluster, running_cluster
from tests.support.processes import CeleryWorker, Server
from tests.support.samples import correlated_rows, model_of, numbers_of, submit

VARIANTS = 10
SUBMISSION_GAP_SECONDS = 0.1
PATIENCE_SECONDS = 120


def fit_request(variant: int) -> Json:
    """Every other variant has a bootstrap too."""
    return {
        "data": correlated_rows(n=400, p=3, seed=variant),
        "components": [{"family": "gumbel"}, {"family": "t"}],
        "bootstrap": {"replicates": 20} if variant % 2 else None,
    }


def kill(cluster: Cluster, victim: str, rng: random.Random) -> None:
    if victim == "worker child":
        with suppress(psutil.NoSuchProcess, IndexError):
            rng.choice(cluster.worker.children()).kill()
    elif victim == "postgresql":
        cluster.postgresql.crash()
    else:
        getattr(cluster, victim).kill()
    cluster.heal()


@contextmanager
def random_kills(cluster: Cluster, seed: int) -> Iterator[Counter[str]]:
    rng, over, kills = random.Random(seed), threading.Event(), Counter[str]()
    victims = ["worker child"] * 4 + ["worker", "api", "redis", "postgresql"]

    def keep_killing() -> None:
        for victim in itertools.chain.from_iterable(
            rng.sample(victims, len(victims)) for _ in itertools.count()
        ):
            if over.wait(rng.uniform(0.3, 2.0)):
                return
            kill(cluster, victim, rng)
            kills[victim] += 1

    with ThreadPoolExecutor(1) as pool:
        killer = pool.submit(keep_killing)
        try:
            yield kills
        finally:
            over.set()
            killer.result()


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


def soak(cluster: Cluster, n_jobs: int, seed: int) -> bool:
    http, store = cluster.http, cluster.store
    requests = [fit_request(variant) for variant in range(VARIANTS)]
    expected = [numbers_of(model_of(http, submit(http, "/fits", request))) for request in requests]
    started = time.monotonic()
    accepted = []
    with random_kills(cluster, seed) as kills:
        for number in range(n_jobs):
            key = {"Idempotency-Key": str(number)}
            accepted.append(insist(cluster, "POST", "/fits", json=requests[number % VARIANTS], headers=key))
            time.sleep(SUBMISSION_GAP_SECONDS)
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline and any(
            insist(cluster, "GET", f"/jobs?limit=1&status={status}")["items"] for status in UNFINISHED
        ):
            time.sleep(0.5)
    seconds = time.monotonic() - started

    everything = 10 * (n_jobs + VARIANTS)
    jobs = {job.id: job for job in store.jobs.page(limit=everything).items}
    models = store.models.page(limit=everything).items
    ours = [jobs.get(job["id"]) for job in accepted]
    faults = {
        "lost": sum(job is None or job.status in UNFINISHED for job in ours),
        "doubled": max(0, len(jobs) - VARIANTS - n_jobs)
        + len({model.id for model in models} - {job.model_id for job in jobs.values()})
        + sum(model.version > 2 for model in models),
        "wrong": sum(
            numbers_of(store.models.get(job.model_id).exported()) != expected[number % VARIANTS]
            for number, job in enumerate(ours)
            if job and job.status == "succeeded" and job.model_id
        ),
    }
    failures = Counter(job.error["detail"] for job in ours if job and job.error)
    print(f"{n_jobs} jobs in {seconds:.0f} s, under {kills.total()} kills: {dict(kills)}")
    print(", ".join(f"{name} {count}" for name, count in faults.items()) + f", failed {failures.total()}")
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
    request = fit_request(0) | {"data": correlated_rows(n=3000, p=6), "margins": "t"}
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
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--replicates", type=int, default=1000, help="of the bootstrap that is timed")
    parser.add_argument("--seed", type=int, default=0, help="of the kills")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, running_cluster(Path(name)) as cluster:
        sound = soak(cluster, arguments.jobs, arguments.seed)
        time_frozen_database(cluster)
        time_speed_ups(cluster, Path(name), arguments.replicates)
    raise SystemExit(0 if sound else 1)


if __name__ == "__main__":
    main()

"""Throughput and latency of single-point GET /density beside /healthz, and the time of large samples.

    COPULAMIX_TEST_DATA=folder python -m benchmarks.load [--seconds 5] [--rounds 3]

The folder holds fx_levels.csv. It needs wrk, starts its own server on loopback, and exits with 1 if a
target is missed.
"""

import argparse
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil

from tests.support.processes import Server, eventually
from tests.support.samples import correlated_rows, model_of, submit

CONNECTIONS = 8
POINT = "0.2,0.7,0.4,0.35,0.6,0.55"
MILLISECONDS = {"us": 1e-3, "ms": 1.0, "s": 1e3}


class Load(NamedTuple):
    per_second: float
    p99_ms: float


def load(url: str, seconds: int) -> Load:
    command = [
        "wrk",
        "--threads=1",
        f"--connections={CONNECTIONS}",
        f"--duration={seconds}s",
        "--latency",
        url,
    ]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rate, p99 = re.search(r"Requests/sec:\s+([\d.]+)", report), re.search(r"99%\s+([\d.]+)(us|ms|s)", report)
    if not rate or not p99 or "Non-2xx" in report or "Socket errors" in report:
        sys.exit(f"Some requests failed:\n{report}")
    return Load(float(rate[1]), float(p99[1]) * MILLISECONDS[p99[2]])


@contextmanager
def bootstrap_running(server: Server, model: str) -> Iterator[None]:
    jobs = [
        f"/jobs/{submit(server.http, f'{model}/bootstrap', {'replicates': 10_000, 'seed': seed})['id']}"
        for seed in range(2)
    ]

    def is_running() -> bool:
        return any(server.http.get(job).json()["status"] == "running" for job in jobs)

    eventually(is_running)
    yield
    if not is_running():
        sys.exit("The bootstrap ended before the load did. Pass fewer --seconds.")
    for job in jobs:
        server.http.post(f"{job}/cancel")
    eventually(lambda: not is_running())


@contextmanager
def heavy_queries_running(server: Server, model: str) -> Iterator[None]:
    over = threading.Event()

    def repeat(url: str) -> None:
        while not over.is_set():
            server.http.get(url).raise_for_status()

    with ThreadPoolExecutor(2) as pool:
        callers = [pool.submit(repeat, f"{model}/{route}") for route in ("dependence", "samples?n=200000")]
        try:
            yield
        finally:
            over.set()
        for caller in callers:
            caller.result()


def download(server: Server, url: str, media_type: str) -> str:
    process = psutil.Process(server.popen.pid)
    before = peak = process.memory_info().rss
    start, n_bytes = time.perf_counter(), 0
    with server.http.stream("GET", url, headers={"Accept": media_type}) as response:
        for piece in response.raise_for_status().iter_raw(2**20):
            n_bytes, peak = n_bytes + len(piece), max(peak, process.memory_info().rss)
    seconds, growth = time.perf_counter() - start, peak - before
    return f"{seconds:.2f} s, {n_bytes / 1e6:.0f} MB sent, server grew {growth / 1e6:.0f} MB"


def measure(server: Server, rates: bytes, seconds: int, rounds: int) -> bool:
    dataset = server.http.post("/datasets", content=rates).raise_for_status().json()["id"]
    fit = {"dataset_id": dataset, "transform": "log_returns", "margins": "t"}
    document = model_of(server.http, submit(server.http, "/fits", fit))
    model = f"/models/{document['id']}"
    density = f"{server.url}{model}/density?u={POINT}"
    print(f"model: {', '.join(component['family'] for component in document['components'])}")

    pairs = [(load(f"{server.url}/healthz", seconds), load(density, seconds)) for _ in range(rounds)]
    health, alone = (statistics.median(run.per_second for run in runs) for runs in zip(*pairs, strict=True))
    print(
        f"/healthz: {health:.0f}/s; /density: {alone:.0f}/s; ratio {alone / health:.2f} (target 0.5 or more)"
    )
    with bootstrap_running(server, model):
        busy = load(density, 2 * seconds)
    print(f"/density during a bootstrap: {busy.per_second:.0f}/s, p99 {busy.p99_ms:.1f} ms (target under 50)")
    with heavy_queries_running(server, model):
        proposed_shares = load(density, seconds)
    print(
        f"/density beside two heavy queries: {proposed_shares.per_second:.0f}/s, p99 "
        f"{proposed_shares.p99_ms:.1f} ms"
    )

    for media_type in ("application/x-npy", "text/csv", "application/json"):
        print(
            f"a million samples, {media_type}: {download(server, f'{model}/samples?n=1000000', media_type)}"
        )
    large = {"data": correlated_rows(n=37_500, p=4), "components": [{"family": "t"}]}
    model = f"/models/{model_of(server.http, submit(server.http, '/fits', large))['id']}"
    outcome = download(server, f"{model}/samples?n=125000&scale=data", "application/json")
    print(f"125,000 samples in data units, from a fit of 37,500 by 4: {outcome}")
    return alone >= health / 2 and busy.p99_ms < 50


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seconds", type=int, default=5, help="of each run of wrk")
    parser.add_argument("--rounds", type=int, default=3, help="of /healthz and /density in turn")
    arguments = parser.parse_args()
    rates = Path(os.environ.get("COPULAMIX_TEST_DATA", "")) / "fx_levels.csv"
    if not rates.is_file() or not shutil.which("wrk"):
        sys.exit("Install wrk, and set COPULAMIX_TEST_DATA to the folder that holds fx_levels.csv.")
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers=os.cpu_count()) as server:
        sys.exit(0 if measure(server, rates.read_bytes(), arguments.seconds, arguments.rounds) else 1)


if __name__ == "__main__":
    main()

"""Time and memory to upload a large table, and how other requests fare meanwhile.

python -m benchmarks.reading [--rows 100000 1000000] [--formats csv parquet long]
"""

import argparse
import gzip
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from tests.support.processes import Server

N_COLUMNS = 20
# How to write each format, and how pandas reads it.
FORMATS: dict[str, tuple[Callable[[pd.DataFrame, Path], object], str]] = {
    "csv": (
        lambda frame, path: frame.to_csv(path, index=False),
        "read_csv(path)",
    ),
    "semicolons": (
        lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
        "read_csv(path, sep=';', decimal=',')",
    ),
    # Uploaded with pivot. Its rows are those of the file, N_COLUMNS to a date.
    "long": (
        lambda frame, path: stacked(frame).to_csv(path, index=False),
        "read_csv(path, parse_dates=['date']).pivot(index='date', columns='label', values='value')",
    ),
    "gzip": (
        lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv(index=False).encode(), 1)),
        "read_csv(path, compression='gzip')",
    ),
    "parquet": (lambda frame, path: frame.to_parquet(path), "read_parquet(path)"),
    "json": (
        lambda frame, path: frame.to_json(path, orient="split", index=False, double_precision=15),
        "read_json(open(path), orient='split', precise_float=True)",
    ),
    "xlsx": (
        lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
        "read_excel(path, engine='calamine')",
    ),
}
PEER = """
import json, sys, time, pandas
path, started = sys.argv[1], time.perf_counter()
n_rows = len(pandas.{call})
print(json.dumps([time.perf_counter() - started, n_rows]))
"""


def stacked(frame: pd.DataFrame) -> pd.DataFrame:
    dates = np.datetime64("2000-01-01T00") + np.arange(len(frame))
    return frame.assign(date=dates).melt("date", var_name="label")


def resident_megabytes(process: psutil.Process) -> float:
    """Of the process and its descendants."""
    total = 0
    with suppress(psutil.NoSuchProcess):
        for member in (process, *process.children(recursive=True)):
            total += member.memory_info().rss
    return total / 1e6


def measure_peer(call: str, path: Path, n_rows: int) -> tuple[float, float]:
    with psutil.Popen([sys.executable, "-c", PEER.format(call=call), path], stdout=subprocess.PIPE) as peer:
        peak = 0.0
        while peer.poll() is None:
            peak = max(peak, resident_megabytes(peer))
            time.sleep(0.02)
        seconds, n_read = json.loads(peer.stdout.read())
    assert n_read == n_rows
    return seconds, peak


def measure_upload(path: Path, n_rows: int, query: str = "") -> tuple[float, float, list[float]]:
    """Seconds from the first byte sent to the stored dataset, peak memory, and the latencies of /healthz."""
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers=0) as server:

        def upload() -> float:
            started = time.perf_counter()
            url = f"{server.url}/datasets{query}"
            command = ["curl", "-sS", "--fail-with-body", "-XPOST", "-T", str(path), url]
            answer = subprocess.run(command, capture_output=True, check=False).stdout
            assert json.loads(answer).get("n_rows") == n_rows, answer
            return time.perf_counter() - started

        process, peak, latencies = psutil.Process(server.popen.pid), 0.0, []
        with ThreadPoolExecutor(1) as pool:
            seconds = pool.submit(upload)
            while not seconds.done():
                started = time.perf_counter()
                server.http.get("/healthz").raise_for_status()
                latencies.append(time.perf_counter() - started)
                peak = max(peak, resident_megabytes(process))
                time.sleep(0.02)
        return seconds.result(), peak, latencies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=["csv", "parquet", "long"])
    arguments = parser.parse_args()
    print(
        "| format | rows | file MB | upload s | peak MB | pandas s | pandas MB | /healthz p99 ms | max ms |"
    )
    print("|---" * 9 + "|")
    for name in arguments.formats:
        write, call = FORMATS[name]
        for n_rows in arguments.rows:
            n_dates, query = (n_rows // N_COLUMNS, "?pivot=label") if name == "long" else (n_rows, "")
            values = np.random.default_rng(0).normal(size=(n_dates, N_COLUMNS))
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"table.{name}")
                write(pd.DataFrame(values).add_prefix("x"), path)
                seconds, peak, latencies = measure_upload(path, n_dates, query)
                peer_seconds, peer_peak = measure_peer(call, path, n_dates)
                print(
                    f"| {name} | {n_rows:,} | {path.stat().st_size / 1e6:.0f} | {seconds:.1f} | {peak:.0f} "
                    f"| {peer_seconds:.1f} | {peer_peak:.0f} "
                    f"| {1e3 * np.quantile(latencies, 0.99):.0f} | {1e3 * max(latencies):.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()

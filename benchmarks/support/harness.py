"""Timing, spreading over the cores, and printing."""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


def timed(action: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The median seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = action()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), result


def on_all_cores(function: Callable[[Any], T], arguments: Iterable[Any]) -> list[T]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, arguments))


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print("|---" * len(names) + "|")


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def run_parts(parts: dict[str, Callable[[], None]]) -> None:
    """Those that the command line names, or all."""
    for name in sys.argv[1:] or parts:
        parts.get(name, lambda: sys.exit(f"Choose from {', '.join(parts)}."))()


def in_fresh_process(function: Callable[..., T], *arguments: Any) -> tuple[float, float, T]:
    """The seconds, the peak GiB and the result."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, *arguments).result()


def _measured(function: Callable[..., T], *arguments: Any) -> tuple[float, float, T]:
    seconds, result = timed(lambda: function(*arguments))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, result

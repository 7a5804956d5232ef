"""Tasks spread over the cores, each of whose results is kept as soon as it is known."""

import json
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import track

from models.settings import usable_cores

FOLDER = Path(__file__).parents[1] / "results" / "paper"


def cached_map(name: str, function: Callable[[Any], Any], tasks: Sequence[Any], chunk: int = 1) -> list[Any]:
    """A task is known by its repr, and its result is JSON. `chunk` tasks in a row go to one process."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    path, results = FOLDER / f"{name}.jsonl", {}
    for line in path.read_text().splitlines() if path.exists() else ():
        with suppress(ValueError):  # a line that a kill cut short
            results |= json.loads(line)
    missing = [task for task in tasks if repr(task) not in results]
    print(f"{name}: {len(tasks) - len(missing)} of {len(tasks)} results are cached", file=sys.stderr)

    pool = ProcessPoolExecutor(usable_cores())
    try:
        found = zip(missing, pool.map(function, missing, chunksize=chunk), strict=True)
        console = Console(stderr=True)
        for task, result in track(
            found, name, len(missing), console=console, disable=not console.is_terminal
        ):
            entry = json.dumps({repr(task): result})
            with path.open("a") as file:
                file.write("\n" + entry)
            results |= json.loads(entry)
    finally:
        pool.shutdown(cancel_futures=True)
    return [results[repr(task)] for task in tasks]

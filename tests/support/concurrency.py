"""Races."""

import threading
from concurrent.futures import ThreadPoolExecutor


def together(n, action):
    """The results of `action` in n threads that start at the same moment."""
    barrier = threading.Barrier(n)

    def run(_):
        barrier.wait()
        return action()

    with ThreadPoolExecutor(n) as pool:
        return list(pool.map(run, range(n)))

"""The kills and pauses of the soak, dealt at random to a running cluster."""

import itertools
import random
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

import psutil

from models.store.errors import DatabaseUnavailable
from tests.support.cluster import Cluster

LEASE_SECONDS = 3
PAUSE_SECONDS = (LEASE_SECONDS + 0.5, LEASE_SECONDS + 2)

# One round, which is shuffled each time.
FAULTS = [
    *["kill child"] * 4,
    "kill worker",
    "kill api",
    "kill redis",
    "kill postgresql",
    "pause api worker postgresql redis",
    "pause api worker",
    "pause worker",
    "pause postgresql",
]


def busy_processes(cluster: Cluster) -> list[int]:
    """Waits a little for some, since a fault that meets no running unit shows little."""
    deadline = time.monotonic() + 1
    while time.monotonic() < deadline:
        with suppress(DatabaseUnavailable):
            if holders := cluster.store.units.holders():
                return [int(holder.rpartition(":")[2]) for holder in holders]
        time.sleep(0.01)
    return []


def deal(cluster: Cluster, fault: str, rng: random.Random) -> None:
    action, *victims = fault.split()
    busy = busy_processes(cluster)
    if action == "pause":
        with ExitStack() as stack:
            for victim in rng.sample(victims, len(victims)):
                stack.enter_context(getattr(cluster, victim).frozen())
            time.sleep(rng.uniform(*PAUSE_SECONDS))
    elif victims == ["child"]:
        with suppress(psutil.NoSuchProcess, IndexError):
            psutil.Process(rng.choice(busy or [child.pid for child in cluster.worker.children()])).kill()
    elif victims == ["postgresql"]:
        cluster.postgresql.crash()
    else:
        getattr(cluster, victims[0]).kill()
    cluster.heal()


@contextmanager
def random_faults(cluster: Cluster, seed: int) -> Iterator[Counter[str]]:
    rng, over, dealt = random.Random(seed), threading.Event(), Counter[str]()

    def keep_dealing() -> None:
        for fault in itertools.chain.from_iterable(
            rng.sample(FAULTS, len(FAULTS)) for _ in itertools.count()
        ):
            if over.wait(rng.uniform(0.3, 2.0)):
                return
            deal(cluster, fault, rng)
            dealt[fault] += 1

    with ThreadPoolExecutor(1) as pool:
        dealer = pool.submit(keep_dealing)
        try:
            yield dealt
        finally:
            over.set()
            dealer.result()

"""A local worker process. A byte on its standard input wakes it, and the input's end stops it.

That socket closes however its supervisor dies, so the worker never outlives it.
"""

import os
import signal
import threading
import time
from contextlib import suppress

from models.loading import loading_for_good
from models.logs import configure_logging
from models.settings import Settings

# Chunks that another worker has queued are found by looking.
_LOOK_SECONDS = 0.1
_HAND_BACK_SECONDS = 1.5


def main() -> None:
    settings = Settings()
    configure_logging(settings)
    awake, stopping = threading.Event(), threading.Event()
    # A service manager may signal every process, and that is no crash.
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    threading.Thread(target=_listen, args=(awake, stopping), daemon=True).start()

    # Imported once the listener runs, since loading scipy takes longer than a shutdown should.
    with loading_for_good():
        from models.store.store import Store
        from worker.runner import Runner, yield_to_the_api
        from worker.tasks import build_work

    yield_to_the_api()
    store = Store(settings)
    runner = Runner(store, build_work, stopping.is_set)
    # Tells the supervisor that the start has succeeded.
    with suppress(OSError):
        os.write(0, b".")
    while not stopping.is_set():
        awake.clear()
        runner.drain()
        awake.wait(_LOOK_SECONDS)
    store.close()


def _listen(awake: threading.Event, stopping: threading.Event) -> None:
    with suppress(ConnectionResetError):
        while os.read(0, 4096):
            awake.set()
    stopping.set()
    awake.set()
    time.sleep(_HAND_BACK_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    main()

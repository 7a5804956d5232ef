"""The process behind `copulamix.local()`: a server that does not outlive its caller.

python -m app.cli.local_service CALLER_PID TEMPORARY_FOLDER
"""

import os
import shutil
import signal
import sys
import threading
import time

from app.cli.main import cli

_LOOK_SECONDS = 0.2
_STOP_SECONDS = 10


def main() -> None:
    caller, folder = int(sys.argv[1]), sys.argv[2]
    # uvicorn raises the signal again once it has stopped, which by default would skip the clearing up.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    threading.Thread(target=_end_with, args=(caller,), daemon=True).start()
    try:
        cli(["serve", "--port", "0"])
    finally:
        # A caller that lives may still want the log, and removes the folder itself.
        if os.getppid() != caller:
            shutil.rmtree(folder, ignore_errors=True)


def _end_with(caller: int) -> None:
    """A pipe from the caller would not do: its forks would hold that open."""
    while os.getppid() == caller:
        time.sleep(_LOOK_SECONDS)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_STOP_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    main()

"""Names for worker processes, by which a neighbour can tell that one has died before its lease ends."""

import os
import socket
from contextlib import suppress

import psutil


def this_process() -> str:
    return f"{_place()}:{os.getpid()}"


def is_known_dead(holder: str) -> bool:
    place, _, pid = holder.rpartition(":")
    if place != _place():
        return False
    try:
        return bool(psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def _place() -> str:
    """Where a process id means one process. Containers can share a host name and not their ids."""
    with suppress(OSError):
        return f"{socket.gethostname()}/{os.stat('/proc/self/ns/pid').st_ino}"
    return socket.gethostname()

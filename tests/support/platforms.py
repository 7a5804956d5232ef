"""Other operating systems, as far as a sitecustomize module can imitate them on this one."""

import os

# These are loaded first, since they would look for Windows' own modules.
WINDOWS = """
import asyncio, ctypes, multiprocessing, os, shutil, signal, sqlite3, subprocess, sys, uuid, zoneinfo
import matplotlib.font_manager, numpy, psutil, rich.console, scipy, typer, uvicorn
sys.platform = "win32"
for name in ("resource", "fcntl", "termios", "pwd", "grp", "pty", "tty"):
    sys.modules[name] = None
for name in ("fork", "nice", "getuid", "geteuid", "setsid", "killpg", "sched_getaffinity", "statvfs"):
    delattr(os, name)
for name in ("SIGHUP", "SIGKILL", "SIGQUIT", "SIGALRM", "SIGUSR1"):
    delattr(signal, name)
"""
MACOS = """
from billiard import context
context._default_context._default_context = context._concrete_contexts["spawn"]
"""


def imitating(system, folder):
    """The variables under which new Python processes start as on that system."""
    (folder / "imitation").mkdir(exist_ok=True)
    (folder / "imitation" / "sitecustomize.py").write_text(system)
    return {"PYTHONPATH": os.pathsep.join([str(folder / "imitation"), os.environ.get("PYTHONPATH", "")])}

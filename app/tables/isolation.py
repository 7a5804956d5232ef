"""Reads a server's uploads without putting the server at risk.

Small text is read in the calling thread. Anything else is read by a process of its own, with a limit on
memory and time: a slow parser then holds no lock of the server's, and a decoder that aborts takes nothing
with it.
"""

import gc
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import BinaryIO, cast

from app.tables.input.options import ReadLimits, ReadOptions, TooLarge
from app.tables.input.packing import lacks_room, size_of
from app.tables.reader import Reading, is_plain, read_files, read_table
from app.tables.values.names import clean_name
from models.copula.errors import InputError
from models.settings import Settings

_SMALL_BYTES = 2**20
_SMALL_CELLS = 500_000
_MAX_ORDER_LENGTH = 30_000
# The server's own search path, so that a folder's app.py is not taken for our package.
_CHILD = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as reader; reader.read_standard_input()"


class IsolatedReader:
    """Reads uploads within the settings' limits on time, memory and simultaneous readings."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._limits = ReadLimits.from_settings(settings)
        self._slots = threading.Semaphore(settings.max_concurrent_reads)

    def read(self, file: BinaryIO, options: ReadOptions) -> Reading:
        """As `read_table`. It blocks, so call it in a thread."""
        return self.read_files([""], [file], options)

    def read_files(self, names: Sequence[str], files: Sequence[BinaryIO], options: ReadOptions) -> Reading:
        """As `read_files`. The limits on time and memory hold for all the files and their join together."""
        if sum(map(size_of, files)) <= _SMALL_BYTES and all(is_plain(file, options) for file in files):
            try:
                small = replace(self._limits, max_cells=min(self._limits.max_cells, _SMALL_CELLS))
                return read_files(names, files, options, small)
            except TooLarge:
                # Short rows under a long header make a large table of a small file.
                if small == self._limits:
                    raise
        with self._slots:
            if len(files) == 1:
                outcome = self._read_in_child(files[0], options, is_bundle=False)
            else:
                with tempfile.TemporaryFile() as bundle:
                    _bundle(names, files, bundle)
                    outcome = self._read_in_child(bundle, options, is_bundle=True)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _read_in_child(self, file: BinaryIO, options: ReadOptions, is_bundle: bool) -> Reading | Exception:
        seconds, memory = self._settings.max_read_seconds, self._settings.max_read_memory_bytes
        order = json.dumps([options.model_dump(), asdict(self._limits), memory, is_bundle])
        if len(order) > _MAX_ORDER_LENGTH:
            return TooLarge(f"The options are longer than {_MAX_ORDER_LENGTH:,} characters. Give fewer.")
        file.fileno()  # Moves a file that was held in memory to disk.
        file.flush()
        # Arrow's own allocator reserves gigabytes at a time, which would count against the limit.
        environment = os.environ | {"ARROW_DEFAULT_MEMORY_POOL": "system", "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, "-c", _CHILD, order, *sys.path]
        started = time.monotonic()
        with subprocess.Popen(command, stdin=file, stdout=subprocess.PIPE, env=environment) as child:
            timer = threading.Timer(seconds, child.kill)
            timer.start()
            try:
                assert child.stdout is not None
                with suppress(EOFError, pickle.UnpicklingError):
                    outcome: Reading | Exception = pickle.load(child.stdout)
                    return outcome
            finally:
                timer.cancel()
        if time.monotonic() - started >= seconds:
            return TooLarge(
                f"Reading the file took longer than the limit of {seconds:g} s (COPULAMIX_MAX_READ_SECONDS). "
                "Send it as Parquet or plain CSV, or send fewer rows."
            )
        if -child.returncode in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            raise InterruptedError("The reading process was told to stop.")
        if child.returncode > 0:
            raise RuntimeError(f"The reading process ended with status {child.returncode}.")
        return _out_of_memory(memory)


def _bundle(names: Sequence[str], files: Sequence[BinaryIO], bundle: BinaryIO) -> None:
    """Several files as one, for the child's standard input. Names may repeat, so they go in comments."""
    with zipfile.ZipFile(bundle, "w") as archive:
        for number, (name, file) in enumerate(zip(names, files, strict=True)):
            member = zipfile.ZipInfo(str(number))
            member.comment = clean_name(name).encode()
            file.seek(0)
            with archive.open(member, "w", force_zip64=True) as copy:
                shutil.copyfileobj(file, copy)


def _read_bundle(bundle: BinaryIO, options: ReadOptions, limits: ReadLimits) -> Reading:
    archive = zipfile.ZipFile(bundle)

    def files() -> Iterator[BinaryIO]:
        for member in archive.infolist():
            with tempfile.SpooledTemporaryFile(_SMALL_BYTES) as copy:
                shutil.copyfileobj(archive.open(member), copy)
                yield cast(BinaryIO, copy)

    return read_files([member.comment.decode() for member in archive.infolist()], files(), options, limits)


def _out_of_memory(limit: int) -> TooLarge:
    return TooLarge(
        f"The file is damaged, or reading it takes more memory than the limit of {limit:,} bytes "
        "(COPULAMIX_MAX_READ_MEMORY_BYTES). Send it as Parquet or plain CSV, or send fewer rows."
    )


def read_standard_input() -> None:
    """The child's side: the file comes on standard input, and the outcome leaves on standard output."""
    options, limits, memory, is_bundle = json.loads(sys.argv[1])
    # The collector would walk millions of JSON rows again and again, and this process is brief.
    gc.disable()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError):  # A lower limit is in force already.
            resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    outcome: Reading | Exception
    try:
        read = _read_bundle if is_bundle else read_table
        outcome = read(sys.stdin.buffer, ReadOptions(**options), ReadLimits(**limits))
    except InputError as error:
        outcome = error
    except MemoryError:
        outcome = _out_of_memory(memory)
    except OSError as error:
        if not lacks_room(error):
            raise
        outcome = error
    pickle.dump(outcome, sys.stdout.buffer, protocol=5)
    sys.stdout.flush()
    os._exit(0)


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)

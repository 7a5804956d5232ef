"""Private Redis and PostgreSQL servers on free loopback ports."""

import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg
import pytest
import redis

from tests.support.processes import Process, free_port


def find_program(name):
    # Debian keeps PostgreSQL's server programs off the PATH.
    folders = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    program = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], *map(str, folders)]))
    if program is None:
        pytest.skip(f"{name} is not installed")
    return program


class Redis(Process):
    """It keeps nothing on disk, so a restart empties it."""

    def __init__(self, folder):
        port = free_port()
        super().__init__(
            folder, [find_program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", ""]
        )
        self.url = f"redis://127.0.0.1:{port}/0"
        self.client = redis.Redis.from_url(self.url, retry=None)

    def is_ready(self):
        try:
            return self.client.ping()
        except redis.ConnectionError:
            return False


class PostgreSQL(Process):
    def __init__(self):
        initdb, postgres = find_program("initdb"), find_program("postgres")
        # PostgreSQL will not run as root, and no other user can enter pytest's folders.
        folder = Path(tempfile.mkdtemp(prefix="copulamix-postgresql-"))
        as_user = {"user": "nobody"} if os.geteuid() == 0 else {}
        if as_user:
            shutil.chown(folder, **as_user)
        options = ["--auth=trust", "--username=test", "--encoding=UTF8", "--locale=C", "--no-sync"]
        subprocess.run([initdb, *options, "data"], cwd=folder, check=True, capture_output=True, **as_user)
        port = free_port()
        arguments = [postgres, "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", "", "-c", "fsync=off"]
        super().__init__(folder, arguments, **as_user)
        self._server = f"postgresql://test@127.0.0.1:{port}"

    def is_ready(self):
        try:
            psycopg.connect(f"{self._server}/postgres").close()
        except psycopg.OperationalError:
            return False
        return True

    def new_database(self):
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(f"{self._server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{self._server}/{name}"

    def crash(self):
        """Stop with no checkpoint, so that the next start has to replay the log."""
        self.stop(signal.SIGQUIT)

    def __exit__(self, *_):
        # Unlike kill -9, this frees its shared memory.
        self.crash()
        shutil.rmtree(self.folder)

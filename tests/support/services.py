"""Private Redis, PostgreSQL, PgBouncer and nginx servers on free loopback ports, and a small disk."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import uuid
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest
import redis

from tests.support.processes import Process, free_port


def find_program(name):
    # Debian keeps server programs off the PATH.
    folders = [*sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True), "/usr/sbin"]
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
        self.port = port
        self._server = f"postgresql://test@127.0.0.1:{port}"

    def is_ready(self):
        try:
            psycopg.connect(f"{self._server}/postgres").close()
        except psycopg.OperationalError:
            return False
        return True

    def new_database(self, options=""):
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(f"{self._server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return f"{self._server}/{name}"

    def crash(self):
        """Stop with no checkpoint, so that the next start has to replay the log."""
        self.stop(signal.SIGQUIT)

    def __exit__(self, *_):
        # Unlike kill -9, this frees its shared memory.
        self.crash()
        shutil.rmtree(self.folder)


class Listener(Process):
    port: int

    def is_ready(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class TlsRedis(Listener):
    """Its certificate is signed by itself, and names localhost alone."""

    def __init__(self, folder):
        self.port, self.certificate = free_port(), folder / "redis.crt"
        request = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout redis.key -out redis.crt"
        )
        names = "-subj /CN=localhost -addext subjectAltName=DNS:localhost"
        command = [find_program("openssl"), *request.split(), *names.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        options = (
            f"--bind 127.0.0.1 --port 0 --tls-port {self.port} --tls-auth-clients no --requirepass p@ss;/"
        )
        files = "--tls-cert-file redis.crt --tls-key-file redis.key"
        super().__init__(
            folder, [find_program("redis-server"), *options.split(), *files.split(), "--save", ""]
        )

    def url(self, query, host="localhost"):
        return f"rediss://:p%40ss%3B%2F@{host}:{self.port}/3?{query}"


class PgBouncer(Listener):
    """In transaction mode, and turning to another server connection whenever it can."""

    def __init__(self, postgresql):
        self.port, self._behind = free_port(), postgresql.port
        (postgresql.folder / "users.txt").write_text('"test" ""\n')
        (postgresql.folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgresql.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = trust\nauth_file = users.txt\n"
            "pool_mode = transaction\ndefault_pool_size = 4\nserver_round_robin = 1\n"
        )
        arguments = [find_program("pgbouncer"), "pgbouncer.ini"]
        super().__init__(postgresql.folder, arguments, **postgresql.popen_options)

    def before(self, url):
        return url.replace(f":{self._behind}/", f":{self.port}/")


class Nginx(Listener):
    """With its defaults, but for the `locations` given."""

    def __init__(self, folder, locations):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        spools = " ".join(
            f"{kind}_temp_path spool;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        (folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {} "
            f"http {{ access_log off; {spools} server {{ listen 127.0.0.1:{self.port}; {locations} }} }}"
        )
        (folder / "spool").mkdir()
        super().__init__(folder, [find_program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"])


@contextmanager
def small_disk(folder, megabytes):
    """A real file system of that size."""
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", folder]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small file system takes root")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)

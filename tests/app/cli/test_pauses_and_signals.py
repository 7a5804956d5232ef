import gzip
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from app.cli.http_server import HttpServer
from app.main import create_app
from models.settings import Settings
from models.store.store import Store
from tests.support.faults import process_running, units_of
from tests.support.processes import COMMAND, Process, Server, environment, eventually, free_port
from tests.support.samples import correlated_rows, submit
from tests.support.services import find_program

pytestmark = pytest.mark.slow


def between_writes(store, action):
    """A process that is stopped inside a write keeps SQLite's lock, and then nobody can judge it."""
    with store.database.write():
        action()
        time.sleep(0.05)


def test_a_pause_longer_than_the_lease_is_no_crash(tmp_path):
    with (
        Server(tmp_path, lease_seconds=1) as server,
        closing(Store(Settings(data_dir=tmp_path / "copulamix-data"))) as store,
    ):
        job = submit(server.http, "/fits", {"data": correlated_rows(n=3000, p=30)})
        worker = process_running(store, job, "fit")

        def attempts_and_crashes():
            return [(unit.attempt, unit.crashes) for unit in units_of(store, job)]

        with server.frozen():
            time.sleep(1.5)
        time.sleep(0.7)
        assert attempts_and_crashes() == [(1, 0)]

        # Alone, the worker cannot be told from a dead one until it is back.
        between_writes(store, worker.suspend)
        eventually(lambda: attempts_and_crashes() == [(1, 1)])
        worker.resume()
        eventually(lambda: attempts_and_crashes() == [(2, 0)])


def test_a_shutdown_is_a_503_for_an_upload_that_is_being_read(tmp_path):
    table = gzip.compress(b"a,b\n" + b"1.5,2.5\n" * 2_000_000, 1)
    with Server(tmp_path, workers=0) as server, ThreadPoolExecutor(1) as pool:
        upload = pool.submit(server.http.post, "/datasets", content=table)
        eventually(server.children)
        server.signal_all(signal.SIGTERM)
        assert (upload.result().status_code, upload.result().headers["retry-after"]) == (503, "2")


def test_a_shutdown_is_a_503_for_an_upload_that_outlasts_the_grace_period(tmp_path):
    listener = socket.create_server(("127.0.0.1", 0))
    server = HttpServer(create_app(Settings(data_dir=tmp_path, workers=0)))
    server.config.timeout_graceful_shutdown = 0.1
    with ThreadPoolExecutor(1) as pool, socket.create_connection(listener.getsockname(), 60) as connection:
        pool.submit(server.run, [listener])
        try:
            connection.sendall(b"POST /datasets HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\na,b\n")
            eventually(lambda: server.server_state.tasks)
        finally:
            server.should_exit = True
        assert connection.recv(100).startswith(b"HTTP/1.1 503")


def test_as_process_1_serve_heeds_sigterm_while_it_waits_for_the_database(tmp_path):
    as_first = [find_program("unshare"), "--pid", "--fork"]
    if subprocess.run([*as_first, "true"], capture_output=True).returncode:
        pytest.skip("a new process namespace takes root")
    settings = environment(database_url=f"postgresql://test@127.0.0.1:{free_port()}/test")
    process = Process(tmp_path, [*as_first, COMMAND, "serve", "--port", 0], settings).launch()
    try:
        eventually(lambda: "Waiting for the database" in process.log)
        process.children()[0].terminate()
        assert process.popen.wait(10) == 0
    finally:
        process.kill()

import signal
import subprocess
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from models.settings import Settings
from models.store.store import Store
from tests.support.faults import LONG_JOB, assert_ends_once_and_undisturbed, process_running, units_of
from tests.support.processes import COMMAND, Server, environment, eventually, is_alive
from tests.support.samples import WAIT, correlated_rows, model_of, quick_fit, submit


@pytest.fixture
def service(tmp_path):
    """A server in a folder with modules of its own, and its store. No lease ends during a test."""
    (tmp_path / "models").mkdir()
    for name in ("app.py", "worker.py", "models/__init__.py"):
        (tmp_path / name).write_text("raise SystemExit('imported from the working directory')")
    with (
        Server(tmp_path, workers=2, lease_seconds=3600) as server,
        closing(Store(Settings(data_dir=tmp_path / "copulamix-data"))) as store,
    ):
        yield server, store


@pytest.mark.slow
def test_upload_fit_poll_density_samples_kill_and_restart(service):
    server, store = service
    http = server.http
    csv = "\n".join(["a,b", *(f"{a},{b}" for a, b in correlated_rows()["rows"])])
    dataset = http.post("/datasets", files={"file": ("returns.csv", csv)}).raise_for_status().json()
    model = model_of(http, submit(http, "/fits", {"dataset_id": dataset["id"]}))

    def answers():
        queries = ("", "/density?u=0.2,0.7", "/samples?n=5&seed=1")
        return [http.get(f"/models/{model['id']}{query}").raise_for_status().json() for query in queries]

    before = answers()
    assert before[1]["density"][0] > 0
    assert len(before[2]["samples"]) == 5

    job = submit(http, "/fits", LONG_JOB)
    process_running(store, job, "fit").kill()
    process_running(store, job, "bootstrap")
    server.kill()
    assert store.jobs.get(job["id"]).status == "running"
    server.start()
    assert_ends_once_and_undisturbed(http, store, job)
    assert answers() == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_the_end_of_serve_leaves_no_process_and_counts_no_crash(service, number):
    server, store = service
    job = submit(server.http, "/fits", LONG_JOB | {"bootstrap": {"replicates": 10_000}})
    workers = server.children()
    assert process_running(store, job, "bootstrap") in workers
    server.stop(number)
    eventually(lambda: not any(map(is_alive, workers)))
    assert {(unit.status, unit.crashes) for unit in units_of(store, job)} == {("done", 0), ("queued", 0)}
    assert "Traceback" not in server.log


@pytest.mark.slow
def test_waiting_callers_hold_no_threads_and_get_their_jobs_at_a_shutdown(tmp_path):
    callers = 60  # The server has 40 threads.
    with ThreadPoolExecutor(callers) as pool, Server(tmp_path, workers=0) as server:
        waiting = [pool.submit(submit, server.http, "/fits", quick_fit(), WAIT) for _ in range(callers)]
        eventually(lambda: len(server.http.get("/jobs").json()["items"]) == callers)
        assert not any(caller.done() for caller in waiting)
        server.stop()
        assert {caller.result()["status"] for caller in waiting} == {"queued"}


@pytest.mark.parametrize(
    ("arguments", "settings", "named"),
    [
        (["serve", "--host", "0.0.0.0"], {}, "COPULAMIX_API_KEYS"),
        (["serve"], {"max_replicates": "many"}, "COPULAMIX_MAX_REPLICATES"),
        (["serve", "--port", "0"], {"database_url": "secret"}, "COPULAMIX_DATABASE_URL"),
        (["worker"], {}, "COPULAMIX_BROKER_URL"),
    ],
)
def test_a_start_that_cannot_work_is_one_clear_line(tmp_path, arguments, settings, named):
    ran = subprocess.run(
        [COMMAND, *arguments],
        cwd=tmp_path,
        env=environment(**settings),
        capture_output=True,
        text=True,
        timeout=60,
    )
    (line,) = ran.stderr.splitlines()
    assert ran.returncode == 1
    assert named in line


def test_the_command_prints_the_version_that_both_distributions_declare():
    printed = subprocess.run([COMMAND, "--version"], capture_output=True, text=True, check=True).stdout
    for project in ("pyproject.toml", "client/pyproject.toml"):
        declared = tomllib.loads((Path(__file__).parents[3] / project).read_text())["project"]["version"]
        assert printed == f"copulamix {declared}\n"

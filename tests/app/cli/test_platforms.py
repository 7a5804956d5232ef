"""The commands on an analyst's own machine: Windows and macOS by imitation, and a notebook."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.platforms import MACOS, WINDOWS, imitating
from tests.support.processes import COMMAND, CeleryWorker, Server, environment, eventually, is_alive
from tests.support.samples import correlated_rows, model_of, quick_fit, submit
from tests.support.services import Redis

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[3] / "docs" / "example.csv"
FIT = "fit data.csv --transform log_returns --components t --bootstrap 3 -o model.json --report report.html"


def run(folder, *arguments, **variables):
    (folder / "data.csv").write_text(EXAMPLE.read_text().replace("bank", "Żubr ≥ 1"))
    options = {"capture_output": True, "text": True, "errors": "replace", "cwd": folder, "timeout": 60}
    return subprocess.run(arguments, env=environment() | variables, **options)


def test_fit_works_on_windows_whose_pipes_have_a_code_page(tmp_path):
    done = run(tmp_path, COMMAND, *FIT.split(), **imitating(WINDOWS, tmp_path), PYTHONIOENCODING="cp1252")
    assert done.returncode == 0, done.stderr
    assert json.loads((tmp_path / "model.json").read_text())["columns"][0] == "Żubr ≥ 1"
    assert "Żubr ≥ 1" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("command", ["serve", "worker"])
def test_the_service_says_in_one_line_that_it_does_not_run_on_windows(tmp_path, command):
    done = run(tmp_path, COMMAND, command, **imitating(WINDOWS, tmp_path))
    (line,) = done.stderr.splitlines()
    assert (done.returncode, "WSL" in line) == (1, True)


def test_so_does_local(tmp_path):
    done = run(
        tmp_path, sys.executable, "-c", "import copulamix; copulamix.local()", **imitating(WINDOWS, tmp_path)
    )
    assert "CopulamixError: local() needs Linux or macOS" in done.stderr.splitlines()[-1]


def test_a_report_ignores_a_notebooks_backend_and_the_users_style(tmp_path):
    plain, styled = tmp_path / "plain", tmp_path / "styled"
    plain.mkdir()
    styled.mkdir()
    (styled / "matplotlibrc").write_text("text.usetex: True\naxes.facecolor: black\nfont.size: 30\n")
    run(plain, COMMAND, *FIT.split(), "--plot", "plot.png")
    done = run(styled, COMMAND, *FIT.split(), "--plot", "plot.png", MPLBACKEND="inline")
    assert done.returncode == 0, done.stderr
    assert (styled / "plot.png").read_bytes() == (plain / "plot.png").read_bytes()


def test_a_worker_whose_children_are_spawned_runs_jobs_and_hands_them_back(tmp_path, postgresql):
    with Redis(tmp_path) as redis:
        settings = {"database_url": postgresql.new_database(), "broker_url": redis.url}
        worker = CeleryWorker(tmp_path, **settings)
        worker.env |= imitating(MACOS, tmp_path)
        with Server(tmp_path, **settings) as api, worker:
            job = submit(api.http, "/fits", quick_fit(bootstrap={"replicates": 30}))
            assert model_of(api.http, job)["bootstrap"]["replicates"] == 30
            children = worker.children()
            assert any("spawn_main" in " ".join(child.cmdline()) for child in children)

            slow = submit(api.http, "/fits", {"data": correlated_rows(n=20_000, p=10), "selection": "paper"})
            eventually(lambda: api.http.get(f"/jobs/{slow['id']}").json()["status"] == "running")
            assert worker.stop(signal.SIGTERM) == 0
            eventually(lambda: not any(map(is_alive, children)), seconds=20)
            assert api.http.get(f"/jobs/{slow['id']}").json()["status"] == "running"
            assert "Took back" not in api.log

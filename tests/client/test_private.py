"""copulamix.local(). tests/installation tries it with the light package alone."""

import subprocess
import sys
import tempfile

import psutil
import pytest

import copulamix
from tests.support.processes import environment, eventually, is_alive

CALLER = """
import copulamix
service = copulamix.local(workers=1)
print(service.is_ready(), flush=True)
input()
"""


def test_a_killed_caller_with_its_own_models_leaves_nothing_behind(tmp_path):
    (tmp_path / "models.py").write_text("raise SystemExit('The wrong models were imported.')")
    (tmp_path / "temporary").mkdir()
    settings = environment(database_url="not for the private service")
    settings |= {"PYTHONPATH": str(tmp_path), "TMPDIR": str(tmp_path / "temporary")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", CALLER], cwd=tmp_path, env=settings, **pipes) as caller:
        assert caller.stdout.readline() == b"True\n"
        family = psutil.Process(caller.pid).children(recursive=True)
        caller.kill()
    assert len(family) == 2
    eventually(lambda: not any(map(is_alive, family)), seconds=20)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["models.py", "temporary"]


def test_a_service_that_cannot_start_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(copulamix.CopulamixError, match="COPULAMIX_WORKERS"):
        copulamix.local(workers=-1)
    assert not list(tmp_path.iterdir())

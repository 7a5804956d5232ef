"""Installs each distribution in a new environment outside the checkout, and runs the main job with it.

It does so on the pinned dependencies, on the lowest that pyproject.toml allows, and on the newest.
It fetches them, so it is a step of .ci/run and not a test of the suite:

python -m tests.installation.check [--source git] [--python python3.13] [--versions lowest]
"""

import argparse
import gzip
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import psutil

from tests.support.processes import Server, environment, eventually, is_alive
from tests.support.samples import model_of, submit

ROOT = Path(__file__).parents[2]
VERSIONS = ("pinned", "lowest", "newest")
EXAMPLE = ROOT / "docs" / "example.csv"
OLD_WORKBOOK = ROOT / "tests" / "fixtures" / "files" / "old_excel_unsorted.xls"

WITH_THE_SERVICE = """
import sys, copulamix, psutil
with copulamix.local(workers=1) as service:
    model = service.fit(sys.argv[1], transform="log_returns", components=[{"family": "t"}])
    assert model.risk({"bank": 1e6}).value_at_risk[0] > 0
    family = psutil.Process().children(recursive=True)
assert family and not any(process.is_running() for process in family)
"""
UNTIL_KILLED = """
import copulamix
service = copulamix.local(workers=1)
print(service.is_ready(), flush=True)
input()
"""
WITH_THE_CLIENT_ALONE = """
import sys, copulamix, numpy
from importlib import metadata
files = [file for file in metadata.files("copulamix-client") if ".dist-info" not in str(file)]
assert {file.parts[0] for file in files} == {"copulamix"} and "py.typed" in [file.name for file in files]
assert sorted(each.partition(">")[0] for each in metadata.requires("copulamix-client")) == ["httpx", "numpy"]
with copulamix.Client(sys.argv[1]) as service:
    rows = numpy.loadtxt(sys.argv[2], delimiter=",", skiprows=1, usecols=(1, 2, 3))
    model = service.fit(rows, transform="log_returns", components=[{"family": "t"}])
    assert model.density(model.samples(10)).shape == (10,)
try:
    copulamix.local()
except copulamix.CopulamixError as error:
    assert "pip install" in error.detail
else:
    raise SystemExit("local() did not say what to install.")
"""


def run(*arguments, **options):
    subprocess.run([str(argument) for argument in arguments], check=True, **options)


def constraints_for(versions, folder, subdirectory):
    """pip's options for those versions."""
    if versions == "newest":
        return []
    if versions == "pinned":
        return ["--constraint", ROOT / "constraints.txt"]
    project = tomllib.loads((ROOT / subdirectory / "pyproject.toml").read_text())["project"]
    bounds = [re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", each) for each in project["dependencies"]]
    assert all(bounds), "Every dependency needs a lower bound."
    (folder / "lowest.txt").write_text("".join(f"{bound[1]}=={bound[2]}\n" for bound in bounds))
    return ["--constraint", folder / "lowest.txt"]


def install(source, python, versions, folder, subdirectory=""):
    """The environment's programs. A git URL gives the last commit, and a wheel the working tree."""
    run(python, "-m", "venv", folder / "environment")
    pip = folder / "environment" / "bin" / "pip", "--quiet", "--disable-pip-version-check"
    requirement = f"git+{ROOT.as_uri()}" + (subdirectory and f"#subdirectory={subdirectory}")
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT / subdirectory)
        (requirement,) = folder.glob("copulamix*.whl")
    run(*pip, "install", "--no-compile", *constraints_for(versions, folder, subdirectory), requirement)
    return folder / "environment" / "bin"


def someone_elses_project(folder):
    """A folder whose own modules have the names of our packages."""
    (folder / "models").mkdir(parents=True)
    for name in ("app.py", "worker.py", "models/__init__.py"):
        (folder / name).write_text(f"raise SystemExit('The user\\'s own {name} was imported.')\n")
    return folder


def check_server(command, folder, client_python):
    with Server(folder, command=command) as server:

        def get(path):
            response = server.http.get(path)
            assert response.status_code == 200, f"{path}: {response.text}\n{server.log}"
            return response

        swagger_files = re.findall(r'(?:src|href)="([^"]+)"', get("/docs").text)
        assert len(swagger_files) >= 2
        assert all(get(link).content for link in swagger_files)

        # A packed file is read by a process of its own, which must find our packages too.
        packed = gzip.compress(EXAMPLE.read_bytes())
        dataset = server.http.post("/datasets", files={"file": ("example.csv.gz", packed)}).raise_for_status()
        workbook = server.http.post("/datasets", content=OLD_WORKBOOK.read_bytes())
        assert workbook.json().get("n_rows") == 40, workbook.text
        request = {
            "dataset_id": dataset.json()["id"],
            "transform": "log_returns",
            "bootstrap": {"replicates": 5},
        }
        model = model_of(server.http, submit(server.http, "/fits", request))
        path = f"/models/{model['id']}"
        density = get(f"{path}/density?u=0.2,0.3,0.4").json()
        assert density["density"][0] > 0
        assert len(get(f"{path}/samples?n=10").json()["samples"]) == 10
        assert "Standard error" in get(f"{path}/report").text
        assert get(f"{path}/plot.png").content.startswith(b"\x89PNG")

        run(client_python, "-c", WITH_THE_CLIENT_ALONE, server.url, EXAMPLE, cwd=folder)

        server.kill()
        server.start()
        assert get(f"{path}/density?u=0.2,0.3,0.4").json() == density
    return model


def check_command(command, folder, served):
    shutil.copy(EXAMPLE, folder)
    flags = "--transform", "log_returns", "--quiet", "--output", "model.json", "--report", "report.html"
    run(command, "fit", EXAMPLE.name, *flags, cwd=folder, env=environment())
    assert json.loads((folder / "model.json").read_text())["components"] == served["components"]
    assert "Tail concentration" in (folder / "report.html").read_text()


def check_private_service(python, folder):
    """It leaves no process or file, whether its caller ends or is killed, and ignores the caller's setup."""
    temporary = folder / "temporary"
    temporary.mkdir()
    settings = environment(database_url="not its own") | {"PYTHONPATH": str(folder), "TMPDIR": str(temporary)}
    run(python, "-c", WITH_THE_SERVICE, EXAMPLE, cwd=folder, env=settings)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([python, "-c", UNTIL_KILLED], cwd=folder, env=settings, **pipes) as caller:
        assert caller.stdout.readline() == b"True\n"
        family = psutil.Process(caller.pid).children(recursive=True)
        caller.kill()
    assert len(family) == 2
    eventually(lambda: not any(map(is_alive, family)), seconds=20)
    assert not list(temporary.iterdir())


def check(source, python, versions):
    with tempfile.TemporaryDirectory(prefix="copulamix-installed-") as name:
        full = install(source, python, versions, Path(name) / "full")
        light = install(source, python, versions, Path(name) / "light", "client")
        command = full / "copulamix"
        folder = someone_elses_project(Path(name) / "project")
        check_command(command, folder, check_server(command, folder, light / "python"))
        check_private_service(full / "python", folder)
    print(f"Installed from {source} with the {versions} versions: the server, command and client work.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--source", choices=("wheel", "git"), default="wheel")
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--versions", nargs="+", choices=VERSIONS, default=VERSIONS)
    arguments = parser.parse_args()
    os.environ.pop("PYTHONPATH", None)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(partial(check, arguments.source, arguments.python), arguments.versions))


if __name__ == "__main__":
    main()

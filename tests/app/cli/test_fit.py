import inspect
import json
import os
import pty
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from typer.testing import CliRunner

from app.cli.fit import fit
from app.cli.main import cli
from app.schemas.fits import FitRequest
from app.tables import ReadOptions
from tests.support.processes import COMMAND, environment
from tests.support.samples import correlated_rows, model_of, numbers_of, submit

DATA = correlated_rows(p=3)


@pytest.fixture(autouse=True)
def _in_a_folder_with_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(DATA["columns"])


def write_csv(columns):
    lines = [";".join(columns), *(";".join(map(str, row)) for row in DATA["rows"])]
    Path("data.csv").write_text("\n".join(lines))


def run(*flags, file="data.csv", **options):
    return CliRunner().invoke(cli, ["fit", file, *flags], catch_exceptions=False, **options)


def test_every_field_of_a_fit_and_of_reading_has_a_flag():
    fields = FitRequest.model_fields.keys() - {"dataset_id", "data"} | ReadOptions.model_fields.keys()
    assert fields <= inspect.signature(fit).parameters.keys()


def test_it_writes_the_model_that_the_server_fits_and_imports(client):
    flags = "--columns x3,x1 --margins x1=normal --families frank,t --criterion bic --seed 4 --bootstrap 5"
    outputs = "--block-length 3 -o model.json --report report.html --plot plot.png"
    result = run(*flags.split(), *outputs.split())
    request = {
        "data": DATA,
        "columns": ["x3", "x1"],
        "margins": {"x1": "normal"},
        "families": ["frank", "t"],
        "criterion": "bic",
        "seed": 4,
        "bootstrap": {"replicates": 5, "block_length": 3},
    }
    served = model_of(client, submit(client, "/fits", request))
    written = (
        client.post("/models", json=json.loads(Path("model.json").read_text())).raise_for_status().json()
    )
    assert numbers_of(written) == numbers_of(served)
    assert f"{served['fit']['bic']:.2f}" in result.stdout
    assert "Std. error" in result.stdout
    assert "blocks of 3 rows" in Path("report.html").read_text()
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")


def test_it_sits_in_a_pipe_and_passes_on_the_reading_options():
    flags = "--components", '[{"family": "clayton", "reflect": [true, true, true]}]', "-o", "-"
    gap = f"--missing={DATA['rows'][0][0]}"
    result = run(*flags, gap, "--last-row", "101", file="-", input=Path("data.csv").read_bytes())
    model = json.loads(result.stdout)
    assert (model["fit"]["n"], model["components"][0]["reflect"]) == (99, [True] * 3)
    assert "all columns reflected" in result.stderr
    assert "Note: Dropped 1 of 100 rows" in result.stderr


def test_names_stay_text_in_the_terminal():
    write_csv(["[/bold]", "a, b", "c\x1b[2J"])
    assert "[/bold], a, b, c" in (shown := run("--components", "t").stdout)
    assert "\x1b" not in shown
    chosen = run("--columns", "a, b", "--columns", "[/bold]", "--margins", "a, b=t", "-q", "-o", "-")
    assert [margin["family"] for margin in json.loads(chosen.stdout)["margins"]] == ["t", "empirical"]


def test_a_predictive_fit_shows_its_held_out_score_and_no_criteria():
    shown = run(
        "--selection", "predictive", "--columns", "x1,x2", "--families", "t", "--bootstrap", "10"
    ).stdout
    assert "Intervals on its answers come from up to 10" in " ".join(shown.split())
    assert "Held-out log-density per row" in shown
    assert "AIC" not in shown


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("missing.csv", "No such file"),
        (".", "Is a directory"),
        ("data.csv --columns x1,X2", "Did you mean 'x2'"),
        ("data.csv --selection best", "'stepwise'"),
        ("data.csv --margins x1=norml", "Did you mean 'normal'"),
        ("data.csv --margins t,normal", "COLUMN=FAMILY"),
        ("data.csv --components [{", "not valid JSON"),
        ("data.csv --decimal dot", "decimal"),
        ("data.csv --transform log_returns", "positive values"),
        ("data.csv --bootstrap 10 --block-length 150", "block_length"),
        ("data.csv --output data.csv", "is the data"),
        ("data.csv --report nowhere/report.html", "Cannot write"),
    ],
)
def test_bad_input_is_one_line_and_a_failure(flags, cause):
    file, *rest = flags.split()
    result = run(*rest, file=file)
    (line,) = result.stderr.splitlines()
    assert (result.exit_code, result.stdout) == (1, "")
    assert cause in line


def test_a_terminal_sees_the_progress():
    ours, theirs = pty.openpty()
    arguments = [COMMAND, "fit", "data.csv", "--components", "t", "--bootstrap", "5"]
    env, shown = environment() | {"TERM": "xterm"}, b""
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=theirs, env=env) as process:
        os.close(theirs)
        with suppress(OSError):  # how Linux says that the other end has closed
            while piece := os.read(ours, 4096):
                shown += piece
        os.close(ours)
        assert b"Student t copula" in process.stdout.read()
    assert process.returncode == 0
    assert b"Fitting" in shown
    assert b"4 of 5" in shown


def test_several_files_are_joined_and_no_warning_is_shown_twice():
    for j, name in enumerate(["Elbe", "Oder"]):
        lines = [f"{1900 + i},{row[j] if i else -999}" for i, row in enumerate(DATA["rows"][:60])]
        Path(f"{name}.csv").write_text("\n".join(["year,flow", *lines]))
    result = run(
        "Oder.csv", "--components", "gaussian", "-o", "m.json", "--report", "r.html", file="Elbe.csv"
    )
    model = json.loads(Path("m.json").read_text())
    assert (model["columns"], model["fit"]["n"]) == (["Elbe", "Oder"], 60)
    for shown in (" ".join(model["fit"]["warnings"]), result.stderr, Path("r.html").read_text()):
        assert shown.count("holds -999") == 2
    assert "is the data" in run("Oder.csv", "-o", "Oder.csv", file="Elbe.csv").stderr

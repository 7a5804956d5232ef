"""schemathesis against a real server. COPULAMIX_TEST_EXAMPLES makes the run longer."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.support.processes import COMMAND, Server, environment
from tests.support.samples import correlated_rows, ended, model_of, quick_fit, submit

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]
# Low limits keep each generated request cheap.
SETTINGS = {"api_keys": "key", "max_samples": 2000, "max_query_seconds": 0.2, "job_time_limit": 2}


@pytest.mark.slow
def test_no_generated_request_gets_a_500_or_an_answer_outside_the_schema(tmp_path):
    examples = os.environ.get("COPULAMIX_TEST_EXAMPLES")
    with Server(tmp_path, **SETTINGS) as server:
        http = server.http
        http.headers["Authorization"] = "Bearer key"
        paths = http.get("/openapi.json").json()["paths"]
        table = paths["/datasets"]["post"]["requestBody"]["content"]["application/json"]["example"]
        # The examples of the queries name these columns.
        dataset = http.post("/datasets", json=table | {"columns": ["a", "b"]}).json()
        fit = {"dataset_id": dataset["id"], "components": [{"family": "gumbel"}]}
        job = http.post("/fits", json=fit, headers={"Prefer": "wait=60"}).json()
        series = [f"date,{name}\n2024-01-01,1.5\n2024-01-02,2.5\n" for name in "ab"]
        dated_ids = [http.post("/datasets", content=text).json()["id"] for text in series]
        record = "date,a\n" + "".join(f"{1900 + year}-01-01,{year % 3}\n" for year in range(60))
        body = {"method": "peaks", "column": "a", "threshold": 1}
        http.post(f"/datasets/{http.post('/datasets', content=record).json()['id']}/events", json=body)
        # These routes need a model with a state, or a job of their own kind.
        rows = {"dataset_id": http.post("/datasets", json=quick_fit()["data"]).json()["id"]}
        request = {"ar_order": 1, "dynamics": "dcc", "components": [{"family": "gaussian"}]}
        moving = model_of(http, submit(http, "/fits", rows | request))
        later_rows = {"dataset_id": http.post("/datasets", json=correlated_rows(20, seed=1)).json()["id"]}
        for route in ("update", "residuals"):
            http.post(f"/models/{moving['id']}/{route}", json=later_rows)
        body = rows | {"fit": request, "positions": {moving["columns"][0]: 1}, "window": 180}
        rolled = ended(http, submit(http, "/backtests", body))
        for route in ("", "/plot.png"):
            http.get(f"/backtests/{rolled['id']}{route}")
        # Real ids take requests past the 404 to the handlers. Deletes keep made-up ones.
        (tmp_path / "schemathesis.toml").write_text(f"""
            [[operations]]
            exclude-method = "DELETE"
            [operations.parameters]
            "path.dataset_id" = "{dataset["id"]}"
            "body.dataset_id" = "{dataset["id"]}"
            "body.dataset_ids" = {json.dumps(dated_ids)}
            "body.positions" = {{ "{dataset["columns"][-1]["name"]}" = 1.0 }}
            "path.model_id" = "{job["model_id"]}"
            "path.job_id" = "{job["id"]}"
            "header.Prefer" = "wait=0"
        """)
        run = subprocess.run(
            [
                *(Path(COMMAND).with_name("schemathesis"), "run", f"{server.url}/openapi.json"),
                *("--header", "Authorization: Bearer key", "--checks", ",".join(CHECKS)),
                *("--phases", "examples,coverage,fuzzing" if examples else "examples,fuzzing"),
                *("--max-examples", examples or "6", "--seed", "1", "--generation-database", "none"),
                *("--suppress-health-check", "all", "--no-shrink", "--no-color"),
            ],
            cwd=tmp_path,
            env=environment() | {"NO_PROXY": "127.0.0.1"},
            capture_output=True,
            text=True,
        )
        events = [json.loads(line) for line in server.log.splitlines() if line.startswith("{")]
    assert run.returncode == 0, run.stdout + run.stderr
    answered = {event["route"] for event in events if event.get("status") in (200, 201, 202)}
    assert answered >= {path for path in paths if not path.endswith("/cancel")}, run.stdout

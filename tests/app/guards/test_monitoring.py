from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from models.store.errors import DatabaseUnavailable


def scrape(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {
        (
            sample.name.removeprefix("copulamix_"),
            *(value for _, value in sorted(sample.labels.items())),
        ): sample.value
        for family in families
        for sample in family.samples
    }


def upload_example(client):
    content = client.get("/openapi.json").json()["paths"]["/datasets"]["post"]["requestBody"]["content"]
    return client.post("/datasets", json=content["application/json"]["example"]).json()["id"]


def test_requests_are_counted_by_route_template_and_never_by_a_clients_text(client):
    for number in range(3):
        client.get(f"/datasets/made-up-{number}")
        client.request("MADE-UP", f"/made-up-{number}")
    samples = scrape(client)
    assert samples["http_request_duration_seconds_count", "GET", "/datasets/{dataset_id}", "404"] == 3
    assert samples["http_request_duration_seconds_count", "other", "other", "404"] == 3
    assert "made-up" not in str(samples).lower()


def test_jobs_are_counted_from_the_database_whichever_process_is_asked(make_client):
    idle = make_client(run_jobs=False)
    doomed, kept = upload_example(idle), upload_example(idle)
    fit = {"components": [{"family": "gaussian"}]}
    jobs = [idle.post("/fits", json=fit | {"dataset_id": chosen}).json() for chosen in (doomed, kept)]
    samples = scrape(idle)
    assert (samples["queue_depth",], samples["jobs", "fit", "queued"]) == (2, 2)

    idle.delete(f"/datasets/{doomed}")
    make_client().get(f"/jobs/{jobs[1]['id']}", headers={"Prefer": "wait=60"})
    samples = scrape(idle)
    assert samples["queue_depth",] == 0
    assert [
        samples["jobs_ended_total", "fit", status] for status in ("succeeded", "failed", "cancelled")
    ] == [1, 1, 0]
    assert samples["job_duration_seconds_bucket", "fit", "3600.0"] == 1
    assert samples["job_duration_seconds_sum", "fit"] > 0


def test_metrics_outlive_the_database(client, monkeypatch):
    def fail(bounds):
        raise DatabaseUnavailable

    assert scrape(client)["database_up",] == 1
    monkeypatch.setattr(client.app.state.store.jobs, "tallies", fail)
    assert scrape(client)["database_up",] == 0


def test_every_answer_has_a_request_id_a_500_too(client, monkeypatch):
    def id_for(given):
        return client.get("/healthz", headers={"X-Request-ID": given}).headers["x-request-id"]

    assert id_for("trace-1") == "trace-1"
    assert len({id_for("<script>"), id_for("<script>"), "<script>"}) == 3
    monkeypatch.setattr(client.app.state.store.datasets, "get", lambda dataset_id: 1 / 0)
    response = TestClient(client.app, raise_server_exceptions=False).get("/datasets/x")
    assert (response.status_code, len(response.headers["x-request-id"])) == (500, 16)

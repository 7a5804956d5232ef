import re

import pytest

from tests.support.samples import quick_fit

SECOND, READ = ({"Authorization": f"Bearer {key}"} for key in ("second-key", "read-key"))
OPEN = {"/healthz", "/readyz"}


@pytest.fixture
def guarded(make_client):
    return make_client(api_keys="full-key, second-key", read_keys="read-key")


def operations(client):
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            yield method, re.sub(r"\{\w+\}", "x", path), operation


def test_every_route_needs_a_key_but_the_docs_and_health(guarded):
    for method, path, operation in operations(guarded):
        response = guarded.request(method, path)
        assert response.status_code == (200 if path in OPEN else 401), path
        assert operation["security"] == ([] if path in OPEN else [{"key": []}])
    files = re.findall(r'(?:src|href)="([^"]+)"', guarded.get("/").text)
    assert files
    assert {guarded.get(path).status_code for path in files} == {200}


def test_a_read_key_makes_exactly_the_calls_that_store_nothing(guarded):
    for method, path, operation in operations(guarded):
        changes = method == "patch" or path.endswith("/cancel")
        stores = method != "get" and ("200" not in operation["responses"] or changes)
        assert (guarded.request(method, path, headers=READ).status_code == 403) == stores, path
        assert guarded.request(method, path, headers=SECOND).status_code not in (401, 403)


@pytest.mark.parametrize(
    "header", ["Bearer", "Bearer full", "Bearer full-keys", "Basic full-key", "full-key", b"Bearer \xff"]
)
def test_nearly_a_key_is_no_key(guarded, header):
    response = guarded.get("/datasets", headers={"Authorization": header})
    assert response.status_code == 401
    assert response.headers["www-authenticate"].startswith("Bearer")
    assert response.headers["content-type"] == "application/problem+json"


def test_an_open_prefix_opens_nothing_else(guarded):
    for path in ("/docs/%2e%2e/datasets", "/static-offline-docs/%2e%2e/datasets", "/healthz/x", "/datasets/"):
        assert guarded.get(path).status_code in (401, 404)


def test_read_keys_alone_do_not_leave_writing_open(make_client):
    client = make_client(read_keys="read-key")
    assert client.post("/datasets").status_code == 401
    assert client.get("/datasets", headers=READ).status_code == 200


def test_swagger_offers_authorize_only_where_there_are_keys(guarded, client):
    assert guarded.get("/openapi.json").json()["components"]["securitySchemes"]["key"]["scheme"] == "bearer"
    assert "securitySchemes" not in client.get("/openapi.json").json()["components"]


def test_a_metrics_key_reads_the_metrics_and_nothing_else(make_client):
    client = make_client(api_keys="second-key", read_keys="read-key", metrics_keys="scraper")
    scraper = {"Authorization": "Bearer scraper"}
    for method, path, _ in operations(client):
        status = client.request(method, path, headers=scraper).status_code
        assert status == (200 if path in {*OPEN, "/metrics"} else 403), path
    assert [client.get("/metrics", headers=key).status_code for key in (scraper, READ, SECOND)] == [200] * 3


def test_metrics_keys_alone_guard_the_metrics_alone(make_client):
    client = make_client(metrics_keys="scraper")
    assert [client.get(path).status_code for path in ("/metrics", "/datasets")] == [401, 200]


def test_each_key_has_its_share_of_the_queue(make_client):
    client = make_client(run_jobs=False, api_keys="full-key, second-key", max_queued_jobs=2)
    first = {"Authorization": "Bearer full-key"}
    answers = [client.post("/fits", json=quick_fit(), headers=key) for key in [first] * 3 + [SECOND] * 2]
    assert [answer.status_code for answer in answers] == [202, 202, 429, 202, 429]

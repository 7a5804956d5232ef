import json

import pytest

from tests.support.samples import DOCUMENT

ESTIMATE = {"se": 0.1, "lower": 1.8, "upper": 2.2}


def test_a_bare_model_gets_default_columns_and_can_be_listed_and_deleted(client):
    created = client.post("/models", json={"dimension": 2, "components": DOCUMENT["components"]})
    model = created.json()
    assert (created.status_code, model["columns"], model["dataset_id"]) == (201, ["u1", "u2"], None)
    assert client.get(created.headers["location"]).json() == model
    assert [(item["id"], item["families"]) for item in client.get("/models").json()["items"]] == [
        (model["id"], ["clayton"])
    ]
    assert client.delete(created.headers["location"]).status_code == 204
    assert client.get(created.headers["location"]).status_code == 404


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"format_version": 99, "novelty": 1}, "format_version 99 is unknown"),
        ({"dimension": "2"}, "dimension"),
        ({"colums": []}, "colums"),
        ({"columns": ["a", "\ud800"]}, "columns[1]"),
        ({"components": [{"family": "clayton", "theta": -1}]}, "theta"),
        ({"components": [{"family": "clayton", "theta": float("nan")}]}, "components[0].theta"),
        ({"components": [{"family": "clayton", "theta": 10**400}]}, "theta"),
        ({"components": [{"family": "claytn", "theta": 1}]}, "Did you mean 'clayton'"),
        ({"fit": {"n": "many"}}, "fit.n"),
        ({"bootstrap": {"replicates": 2, "failed": 0, "components": []}}, "bootstrap.components"),
        ({"bootstrap": {"replicates": 2, "failed": 0, "components": [{"df": ESTIMATE}]}}, "components[0].df"),
        ({"bootstrap": {"replicates": 2, "failed": 0, "components": [{}], "x": float("inf")}}, "Infinity"),
    ],
)
def test_an_invalid_document_is_refused_by_the_name_of_its_fault(client, change, named):
    response = client.post(
        "/models", content=json.dumps(DOCUMENT | change), headers={"Content-Type": "application/json"}
    )
    assert (response.status_code, response.headers["content-type"]) == (422, "application/problem+json")
    assert named in response.json()["detail"]
    assert client.get("/models").json() == {"items": [], "next": None}


def test_odd_text_ids_and_cursors_are_handled_on_either_database(make_client, database_url):
    client = make_client(database_url=database_url)
    columns = ["nul\0", "'; --%s\U0001f600"]
    created = client.post(
        "/models", json=DOCUMENT | {"columns": columns}, headers={"Idempotency-Key": b"\xff'"}
    )
    assert client.get(created.headers["location"]).json()["columns"] == columns
    for resource in ("models", "jobs", "fits"):
        for odd in ("%00", "%ED%A0%80", "9" * 30, "-1", "1%0A"):
            assert client.get(f"/{resource}/{odd}").status_code == 404
            assert client.get(f"/{resource}?cursor={odd}").status_code == 422
        assert client.get(f"/{resource}?cursor={'9' * 18}").status_code == 200
    assert client.post("/fits", json={"dataset_id": "\0"}).status_code == 404


def test_a_list_is_paged_by_its_cursor(client):
    ids = [client.post("/models", json=DOCUMENT).json()["id"] for _ in range(3)]
    first = client.get("/models?limit=2").json()
    second = client.get("/models", params={"limit": 2, "cursor": first["next"]}).json()
    assert [item["id"] for item in first["items"] + second["items"]] == ids[::-1]
    assert second["next"] is None

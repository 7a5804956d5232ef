import gzip
import json
import os

import numpy as np
import pytest

from tests.support.tables import saved, workbook

CSV = b"date,rain,site\n2024-01-02,1.5,x\n2024-01-03,,\n"
ROWS = {"columns": ["date", "rain", "site"], "rows": [["2024-01-02", 1.5, "x"], ["2024-01-03", None, None]]}


def upload(client, **request):
    response = client.post("/datasets", **request)
    assert response.status_code == 201, response.text
    return response.json()


@pytest.mark.parametrize(
    ("request_", "name"),
    [
        ({"files": {"file": ("C:\\data\\rain.csv", CSV)}}, "rain.csv"),
        ({"files": {"file": (None, CSV)}, "data": {"name": "typed"}}, "typed"),
        ({"content": CSV, "headers": {"Content-Type": "application/x-www-form-urlencoded"}}, "dataset"),
        ({"content": CSV, "headers": {"Content-Disposition": 'attachment; filename="r.csv"'}}, "r.csv"),
        ({"content": gzip.compress(CSV), "params": {"name": "packed"}}, "packed"),
        ({"json": ROWS | {"name": "inline"}}, "inline"),
    ],
)
def test_every_way_to_send_a_file_stores_the_same_table(client, request_, name):
    dataset = upload(client, **request_)
    assert (dataset["name"], dataset["n_rows"], dataset["warnings"]) == (name, 2, [])
    assert [tuple(column.values()) for column in dataset["columns"]] == [
        ("date", "date", 0),
        ("rain", "number", 1),
        ("site", "text", 1),
    ]
    assert client.get(f"/datasets/{dataset['id']}/rows").json() == ROWS


def test_a_dataset_is_listed_read_and_deleted(client):
    first = upload(client, content=CSV)
    response = client.post("/datasets", content=CSV)
    second, location = response.json(), response.headers["location"]
    assert client.get(location).json() == second
    assert client.get(f"{location}/rows?limit=1").json()["rows"] == ROWS["rows"][:1]
    page = client.get("/datasets?limit=1").json()
    assert page["items"] == [second]
    assert client.get("/datasets", params={"cursor": page["next"]}).json() == {"items": [first], "next": None}
    assert client.delete(location).status_code == 204
    assert [client.get(location + end).status_code for end in ("", "/rows")] == [404, 404]


def test_options_come_in_the_query_or_the_form(client):
    text = b"a;b\n1.234;-9\n2.500;7\n3.000;8\n"
    refusal = client.post("/datasets", content=text)
    assert (refusal.status_code, refusal.headers["content-type"]) == (422, "application/problem+json")
    assert "option decimal" in refusal.json()["detail"]
    options = {"decimal": "comma", "missing": ["-9", "7"]}
    for request in ({"content": text, "params": options}, {"files": {"file": text}, "data": options}):
        rows = client.get(f"/datasets/{upload(client, **request)['id']}/rows").json()["rows"]
        assert rows == [[1234, None], [2500, None], [3000, 8]]


def test_a_bad_request_names_its_fault_and_stores_nothing(client):
    broken = {"Content-Type": "multipart/form-data; boundary=b"}
    for request, status, phrase in [
        ({"content": CSV, "params": {"seperator": ";"}}, 422, "seperator"),
        ({"files": {"file": CSV}, "data": {"header_row": "one"}}, 422, "header_row"),
        ({"files": {"upload": CSV}}, 422, "named file, not 'upload'"),
        ({"files": [("file", CSV)] * 501}, 400, "files"),
        ({"content": b"nonsense", "headers": broken}, 400, "multipart"),
        (
            {
                "content": b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\na,b\n1,2',
                "headers": broken,
            },
            422,
            "complete",
        ),
        ({"content": b"PK\x03\x04 and no more"}, 422, "damaged"),
        ({}, 422, "empty"),
    ]:
        response = client.post("/datasets", **request)
        assert (response.status_code, phrase in response.json()["detail"]) == (status, True), response.text
    assert client.get("/datasets").json()["items"] == []


def test_an_idempotency_key_stores_a_file_once(client):
    def send(content):
        return client.post("/datasets", files={"file": content}, headers={"Idempotency-Key": "k"})

    assert send(CSV).json() == send(CSV).json()
    assert send(CSV + b"2024-01-04,2,y\n").status_code == 422
    assert len(client.get("/datasets").json()["items"]) == 1


def test_hostile_names_stay_printable_text(make_client, database_url):
    client = make_client(database_url=database_url)
    names = {"name": "a\r\nSet-Cookie: x\0", "columns": ["<b>\ud800", "=1\0+1"]}
    body = json.dumps(names | {"rows": [["\udc00\0", 2]]})
    dataset = upload(client, content=body)
    assert dataset["name"] == "a Set-Cookie: x"
    assert client.get(f"/datasets/{dataset['id']}/rows").json() == {
        "columns": ["<b>\ufffd", "=1 +1"],
        "rows": [["\ufffd\ufffd", 2]],
    }


def test_the_examples_in_the_docs_work(client):
    content = client.get("/openapi.json").json()["paths"]["/datasets"]["post"]["requestBody"]["content"]
    for request in (
        {"json": content["application/json"]["example"]},
        {"content": content["text/csv"]["examples"]["storms"]["value"]},
    ):
        assert upload(client, **request)["n_rows"] == 40


def test_a_large_file_arrives_whole_and_its_preview_is_bounded(client, monkeypatch):
    values = np.random.default_rng(0).normal(size=(30_000, 3))
    text = saved(lambda file: np.savetxt(file, values, delimiter=",", header="a,b,c", comments=""))
    assert len(text) > 2**21
    rows = f"/datasets/{upload(client, files={'file': text})['id']}/rows"
    np.testing.assert_array_equal(client.get(rows, params={"limit": 10**30}).json()["rows"], values)
    monkeypatch.setattr("app.routers.datasets.MAX_PREVIEW_CELLS", 300)
    assert "limit to 100" in client.get(rows, params={"limit": 101}).json()["detail"]


@pytest.mark.parametrize(
    ("settings", "content"),
    [
        ({"max_cells": 5}, CSV),
        ({"max_columns": 2}, CSV),
        ({"max_decompressed_bytes": 20}, gzip.compress(CSV)),
        ({"max_read_seconds": 0.001}, gzip.compress(CSV)),
    ],
)
def test_a_file_past_a_limit_is_refused_with_the_settings_name(make_client, settings, content):
    response = make_client(**settings).post("/datasets", content=content)
    assert response.status_code == 413
    assert f"COPULAMIX_{next(iter(settings)).upper()}" in response.json()["detail"]


@pytest.mark.skipif(os.uname().sysname != "Linux", reason="only Linux enforces the memory limit")
def test_a_decoder_that_runs_out_of_memory_takes_nothing_with_it(make_client):
    client = make_client(max_cells=10**12, max_read_memory_bytes=2**30)
    response = client.post("/datasets", content=workbook(data={"A1": 1, "ZZ1000000": 2}))
    assert response.status_code == 413
    assert "COPULAMIX_MAX_READ_MEMORY_BYTES" in response.json()["detail"]
    assert upload(client, content=workbook(data=[["a", "b"], [1.5, 2]]))["n_rows"] == 1


ELBE = b"date,flow,rain\n2024-01-02,1.5,3\n2024-01-03,2.5,4\n"
ODER = b"day,flow\n2024-01-04,4.5\n2024-01-03,3.5\n"
JOINED = [["2024-01-02", 1.5, 3, None], ["2024-01-03", 2.5, 4, 3.5], ["2024-01-04", None, None, 4.5]]


@pytest.mark.parametrize("oder", [ODER, gzip.compress(ODER)])
def test_several_files_are_joined_by_date(client, oder):
    dataset = upload(client, files=[("file", ("Elbe.csv", ELBE)), ("file", ("Oder.csv", oder))])
    assert dataset["name"] == "Elbe.csv, Oder.csv"
    assert client.get(f"/datasets/{dataset['id']}/rows").json() == {
        "columns": ["date", "Elbe flow", "rain", "Oder"],
        "rows": JOINED,
    }


def test_an_idempotency_key_covers_every_file(client):
    def send(second):
        files = [("file", ("a", ELBE)), ("file", ("b", second))]
        return client.post("/datasets", files=files, headers={"Idempotency-Key": "k"})

    assert send(ODER).json()["id"] == send(ODER).json()["id"]
    assert send(ODER.replace(b"4.5", b"5.5")).status_code == 422


def test_datasets_are_joined_into_a_new_one(client):
    ids = [upload(client, content=c, params={"name": n})["id"] for n, c in [("Elbe", ELBE), ("Oder", ODER)]]
    first, again = (
        client.post("/datasets/join", json={"dataset_ids": ids}, headers={"Idempotency-Key": "k"})
        for _ in "ab"
    )
    assert (first.status_code, first.json()["name"], again.json()) == (201, "Elbe, Oder", first.json())
    assert [warning[:40] for warning in first.json()["warnings"]] == [
        "Joined 2 tables by date: 1 of the 3 date"
    ]
    assert client.get(f"{first.headers['location']}/rows").json() == {
        "columns": ["date", "Elbe flow", "rain", "Oder flow"],
        "rows": JOINED,
    }


def test_a_join_that_cannot_be_made_names_its_fault_and_stores_nothing(make_client):
    client = make_client(max_cells=11)
    files = (ELBE, ODER, ODER.replace(b"2024", b"2023"), b"a,b\n1.5,2\n")
    elbe, oder, early, undated = (upload(client, content=content)["id"] for content in files)
    for ids, status, phrase in [
        ([elbe], 422, "dataset_ids"),
        ([elbe, elbe], 422, "twice"),
        ([elbe, "nothing"], 404, "dataset"),
        ([oder, early], 422, "no date in common"),
        ([oder, undated], 422, "no dates"),
        ([elbe, oder], 413, "COPULAMIX_MAX_CELLS"),
    ]:
        response = client.post("/datasets/join", json={"dataset_ids": ids})
        assert (response.status_code, phrase in response.json()["detail"]) == (status, True), response.text
    assert len(client.get("/datasets").json()["items"]) == 4

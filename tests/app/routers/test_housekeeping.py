import json

import pytest

from tests.support.processes import eventually
from tests.support.samples import DOCUMENT, WAIT, model_of, quick_fit, submit

ODD = "nul\0 é\U0001f600 '%_\\\",:"


def ids(client, path, **filters):
    return [item["id"] for item in client.get(path, params=filters).raise_for_status().json()["items"]]


def test_a_fits_labels_pass_to_its_model_and_survive_a_bootstrap_and_an_export(client):
    labels = {"name": "FX book", "tags": {"desk": "fx"}}
    job = submit(client, "/fits", quick_fit(bootstrap={"replicates": 3}, **labels))
    model = model_of(client, job)
    imported = client.post("/models", json=model).json()
    for labelled in (job, model, imported, *client.get("/models").json()["items"]):
        assert labelled.items() >= labels.items()
    assert ids(client, "/models", tag="desk:fx") == [imported["id"], model["id"]]
    assert ids(client, "/models", dataset_id=job["dataset_id"]) == [model["id"]]


def test_filters_match_whole_values_and_combine_on_either_database(make_client, database_url):
    client = make_client(run_jobs=False, database_url=database_url)
    labels = [{"name": ODD, "tags": {"a": ODD, "b": "1"}}, {"name": "b:1", "tags": {"a": ODD, "b": "12"}}, {}]
    jobs = [submit(client, "/fits", quick_fit(**given)) for given in labels]
    models = [client.post("/models", json=DOCUMENT | given).json() for given in labels]
    for path, made in (("/jobs", jobs), ("/fits", jobs), ("/models", models)):
        first, second = made[0]["id"], made[1]["id"]
        assert ids(client, path, name=ODD) == ids(client, path, tag=[f"a:{ODD}", "b:1"]) == [first]
        assert ids(client, path, name="b:1", tag="b:1") == ids(client, path, dataset_id=ODD) == []
        page = client.get(path, params={"tag": f"a:{ODD}", "limit": 1}).json()
        assert [page["items"][0]["id"], *ids(client, path, tag=f"a:{ODD}", cursor=page["next"])] == [
            second,
            first,
        ]
        assert "key:value" in client.get(path, params={"tag": "a"}).json()["detail"]
    assert ids(client, "/jobs", dataset_id=jobs[2]["dataset_id"], status="queued") == [jobs[2]["id"]]


def test_a_patch_changes_only_what_it_names_and_null_removes(client):
    plain = client.post("/models", json=DOCUMENT).json()
    path = f"/models/{plain['id']}"
    client.patch(path, json={"name": "old", "tags": {"a": "1"}})
    assert client.patch(path, json={"tags": {"b": "2"}}).json() == plain | {"name": "old", "tags": {"b": "2"}}
    assert (ids(client, "/models", tag="a:1"), ids(client, "/models", name="old")) == ([], [plain["id"]])
    client.patch(path, json={"name": None, "tags": {}})
    assert client.get(path).json() == plain
    assert client.patch("/models/none", json={}).status_code == 404


def test_labels_that_cannot_be_kept_or_found_are_refused(client):
    path = client.post("/models", json=DOCUMENT).headers["location"]
    many = dict.fromkeys(map(str, range(51)), "")
    for body in (
        *({"name": name} for name in (3, "x" * 1001, "\ud800")),
        *({"tags": tags} for tags in (["a"], {"a": 1}, {"a:b": "c"}, {"": "c"}, {"\ud800": ""}, many)),
        {"dimension": 3},
    ):
        refused = client.patch(path, content=json.dumps(body), headers={"Content-Type": "application/json"})
        assert refused.status_code == 422
        assert next(iter(body)) in refused.json()["detail"]


def test_only_a_job_that_has_ended_can_be_deleted(make_client, database_url):
    client, key = make_client(run_jobs=False, database_url=database_url), {"Idempotency-Key": "once"}
    job = submit(client, "/fits", quick_fit(name="x"), key)
    path = f"/jobs/{job['id']}"
    refused = client.delete(path)
    assert (refused.status_code, "cancel" in refused.json()["detail"]) == (409, True)
    client.post(f"{path}/cancel")
    assert [client.delete(path).status_code for _ in range(2)] == [204, 404]
    assert submit(client, "/fits", quick_fit(name="x"), key | WAIT) == job
    assert 'jobs_ended_total{kind="fit",status="cancelled"} 1.0' in client.get("/metrics").text


@pytest.mark.parametrize("retention", [0.01, 3600])
def test_retention_deletes_only_jobs_that_ended_long_enough_ago(make_client, database_url, retention):
    client = make_client(run_jobs=False, database_url=database_url)
    waiting, cancelled = (submit(client, "/fits", quick_fit())["id"] for _ in range(2))
    client.post(f"/jobs/{cancelled}/cancel")
    if retention > 1:
        client.app.state.store.jobs.forget_older_than(retention)
        assert ids(client, "/jobs") == [cancelled, waiting]
    else:
        make_client(run_jobs=False, database_url=database_url, job_retention_seconds=retention)
        eventually(lambda: ids(client, "/jobs") == [waiting])

import pytest

from app.schemas.models import ModelDocument
from tests.support.concurrency import together
from tests.support.samples import DOCUMENT, WAIT, correlated_rows, ended, model_of, quick_fit, submit


@pytest.fixture
def idle_client(make_client):
    return make_client(run_jobs=False)


def test_a_fit_answers_202_with_its_job_and_ends_with_a_model(client):
    response = client.post("/fits", json={"data": correlated_rows()})
    job = response.json()
    assert (response.status_code, response.headers["location"]) == (202, f"/jobs/{job['id']}")
    assert (job["kind"], job["status"], job["model_id"]) == ("fit", "queued", None)
    model = model_of(client, job)
    assert (model["dataset_id"], model["fit"]["request"]["selection"]) == (job["dataset_id"], "stepwise")
    assert client.get("/fits").json()["items"] == [client.get(f"/fits/{job['id']}").json()]


@pytest.mark.parametrize(
    "request_",
    [
        quick_fit(bootstrap={"replicates": 10}, margins={"x1": "t"}),
        quick_fit(
            components=[{"family": "clayton", "reflect": [True, True]}, {"family": "t"}], margins="auto"
        ),
        {"data": correlated_rows(), "selection": "predictive"},
    ],
)
def test_a_fitted_model_follows_the_schema_and_round_trips_exactly(client, request_):
    model = model_of(client, submit(client, "/fits", request_))
    ModelDocument.model_validate(model)
    imported = client.post("/models", json=model).json()
    assert imported["id"] != model["id"]
    assert client.get(f"/models/{imported['id']}").json() == model | {
        "id": imported["id"],
        "dataset_id": None,
    }


def test_a_fits_bootstrap_equals_a_later_one_with_the_same_seed_and_the_latest_is_kept(client):
    model = model_of(client, submit(client, "/fits", quick_fit(seed=7, bootstrap={"replicates": 10})))
    path = f"/models/{model['id']}/bootstrap"
    other = model_of(client, submit(client, path, {"replicates": 10, "block_length": 5}))
    assert other["bootstrap"]["components"] != model["bootstrap"]["components"]
    assert model_of(client, submit(client, path, {"replicates": 10, "seed": 7})) == model


def test_goodness_of_fit_puts_its_p_value_in_the_job(client):
    model = model_of(client, submit(client, "/fits", quick_fit()))
    job = submit(client, f"/models/{model['id']}/goodness-of-fit", {"replicates": 9}, WAIT)
    assert (job["kind"], job["status"], job["result"]["replicates"]) == ("goodness_of_fit", "succeeded", 9)
    assert 0 < job["result"]["p_value"] <= 1
    assert client.get(f"/fits/{job['id']}").status_code == 404


def test_jobs_that_need_rows_are_a_409_without_them(client):
    fitted = model_of(client, submit(client, "/fits", quick_fit()))
    client.delete(f"/datasets/{fitted['dataset_id']}").raise_for_status()
    for model in (fitted, client.post("/models", json=DOCUMENT).json()):
        for job in ("bootstrap", "goodness-of-fit"):
            assert client.post(f"/models/{model['id']}/{job}").status_code == 409


def test_what_is_bound_to_fail_is_refused_at_once_and_stores_nothing(make_client):
    client = make_client(run_jobs=False, max_dimension=3, max_components=2, max_replicates=50)
    constant = {"columns": ["a", "flat"], "rows": [[i * 7 % 20, 1] for i in range(20)]}
    for body, named in [
        ({}, "dataset_id"),
        (quick_fit(dataset_id="both"), "not both"),
        (quick_fit(margin="t"), "margin: There is no such field"),
        (quick_fit(margins="student"), "margins"),
        (quick_fit(columns=["x1", "X2"]), "Did you mean 'x2'"),
        (quick_fit(start="yesterday"), "start"),
        (quick_fit(seed=-1), "seed"),
        (quick_fit(data=constant), "'flat' is constant"),
        (quick_fit(data=correlated_rows(n=4)), "rows"),
        (quick_fit(data=correlated_rows(p=4)), "COPULAMIX_MAX_DIMENSION"),
        (quick_fit(components=[{"family": "t"}] * 3), "COPULAMIX_MAX_COMPONENTS"),
        (quick_fit(bootstrap={"replicates": 51}), "COPULAMIX_MAX_REPLICATES"),
        (quick_fit(bootstrap={"replicates": 50, "block_length": 201}), "block_length"),
        (
            quick_fit(components=None, selection="predictive", bootstrap={"replicates": 5, "reselect": True}),
            "leave out reselect",
        ),
    ]:
        response = client.post("/fits", json=body)
        assert response.status_code == 422, named
        assert named in response.json()["detail"]
    assert client.get("/jobs").json()["items"] == client.get("/datasets").json()["items"] == []


def test_a_body_that_is_not_json_says_so(idle_client):
    form = idle_client.post(
        "/fits", content="{}", headers={"Content-Type": "application/x-www-form-urlencoded"}
    )
    broken = idle_client.post("/fits", content="{,", headers={"Content-Type": "application/json"})
    assert "Content-Type: application/json" in form.json()["detail"]
    assert "not valid JSON" in broken.json()["detail"]


def test_a_full_queue_is_a_429_until_a_job_is_cancelled(make_client):
    client = make_client(run_jobs=False, max_queued_jobs=1)
    job = submit(client, "/fits", quick_fit())
    refused = client.post("/fits", json=quick_fit())
    assert (refused.status_code, refused.headers["retry-after"]) == (429, "5")
    assert client.post(f"/jobs/{job['id']}/cancel").json()["status"] == "cancelled"
    queued = submit(client, "/fits", quick_fit())
    assert client.get("/jobs?status=queued").json()["items"] == [queued]


def test_a_cancel_leaves_an_ended_job_as_it_is(client):
    job = ended(client, submit(client, "/fits", quick_fit()))
    assert client.post(f"/jobs/{job['id']}/cancel").json() == job


def test_a_wait_that_runs_out_gives_the_job_as_it_stands(idle_client):
    job = submit(idle_client, "/fits", quick_fit(), {"Prefer": "respond-async, wait=0.1"})
    assert idle_client.get(f"/jobs/{job['id']}", headers={"Prefer": "wait=soon"}).json()["status"] == "queued"


def test_one_idempotency_key_starts_one_job_across_api_processes(make_client, database_url):
    clients = [make_client(run_jobs=False, database_url=database_url) for _ in range(2)]
    # FastAPI builds routes on first use, which two event loops must not do at once.
    assert [client.post("/fits", json={}).status_code for client in clients] == [422, 422]
    turns, key = iter(clients * 4), {"Idempotency-Key": "once"}
    jobs = together(8, lambda: submit(next(turns), "/fits", quick_fit(), key))
    client = clients[0]
    assert client.get("/jobs").json()["items"] * 8 == jobs
    (dataset,) = client.get("/datasets").json()["items"]
    client.delete(f"/datasets/{dataset['id']}")
    assert submit(client, "/fits", quick_fit(), key) == jobs[0]
    assert client.post("/fits", json=quick_fit(seed=1), headers=key).status_code == 422
    assert client.post("/models", json=DOCUMENT, headers=key).status_code == 422


def test_a_refused_request_does_not_use_up_its_key(idle_client):
    key = {"Idempotency-Key": "again"}
    assert idle_client.post("/fits", json=quick_fit(columns=["no", "x1"]), headers=key).status_code == 422
    assert idle_client.post("/fits", json=quick_fit(), headers=key).status_code == 202

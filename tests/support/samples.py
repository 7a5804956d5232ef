"""Small tables, documents and requests for tests of the service."""

import numpy as np

from models.copula.data.source.table import Column, Table

WAIT = {"Prefer": "wait=60"}

DOCUMENT = {
    "format_version": 1,
    "dimension": 2,
    "columns": ["a", "b"],
    "components": [{"family": "clayton", "weight": 1.0, "theta": 2.0}],
}


def small_table():
    return Table(
        (Column("a", "number", np.array([1.0, 2.0, 3.0])), Column("b", "number", np.array([2.0, 1, 5])))
    )


def add_job(store, kind="fit", request=None):
    dataset_id = store.datasets.add(small_table(), "small").id
    model_id = None if kind == "fit" else store.models.add(DOCUMENT, dataset_id).id
    return store.jobs.add(kind, request or {}, dataset_id, model_id)


def correlated_rows(n=200, p=2, seed=0):
    """Inline data from a Gaussian copula whose correlations are all 0.5."""
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    return {"columns": [f"x{j}" for j in range(1, p + 1)], "rows": rows.round(6).tolist()}


def quick_fit(**fields):
    return {"data": correlated_rows(), "components": [{"family": "gaussian"}], **fields}


def submit(http, path, body, headers=None):
    response = http.post(path, json=body, headers=headers)
    assert response.status_code == 202, response.text
    return response.json()


def ended(http, job):
    """The job once it has ended."""
    for _ in range(3):
        job = http.get(f"/jobs/{job['id']}", headers=WAIT).raise_for_status().json()
        if job["status"] not in ("queued", "running"):
            return job
    raise AssertionError(f"The job did not end: {job}")


def model_of(http, job):
    """The document that the job leaves, once it has succeeded."""
    job = ended(http, job)
    assert job["status"] == "succeeded", job
    return http.get(f"/models/{job['model_id']}").raise_for_status().json()


def numbers_of(model):
    """A model document without what differs between two runs of the same job."""
    return {**model, "id": None, "dataset_id": None, "fit": {**model["fit"], "seconds": None}}

"""tied_fit.json is what release 0.1.0 made of rows with heavy ties and a long gap between their dates."""

import json
from pathlib import Path

import numpy as np
import pytest

from models.copula.data.source.table import table_of
from models.copula.model import Model
from models.copula.queries.validation.scoring import score
from models.copula.work import run_here
from tests.support.samples import model_of, submit
from worker.tasks import work_on_model

RELEASED = json.loads((Path(__file__).parent / "tied_fit.json").read_text())
TABLE = table_of(**RELEASED["table"] | {"date": np.array(RELEASED["table"]["date"], dtype="datetime64[D]")})


def test_a_stored_model_is_scored_and_bootstrapped_as_it_was():
    model = Model.from_document(RELEASED["document"])
    assert score(model, TABLE).mean_log_density == pytest.approx(RELEASED["score"], abs=1e-12)
    found = run_here(
        work_on_model("bootstrap", model, TABLE, {"replicates": 10, "seed": 0, "block_length": None})
    )
    # Replicates step by derivatives in single precision, whose rounding differs between processors.
    assert found["components"][0]["correlation"]["se"][0][1] == pytest.approx(
        RELEASED["se"], rel=4 * float(np.finfo(np.float32).eps)
    )


def test_a_queued_job_keeps_its_meaning_where_a_new_one_finds_the_atoms(client):
    store = client.app.state.store
    dataset_id = store.datasets.add(TABLE, "tied").id
    queued = model_of(client, {"id": store.jobs.add("fit", RELEASED["request"], dataset_id).id})
    assert queued["margins"] == RELEASED["document"]["margins"]
    assert queued["fit"]["log_likelihood"] == pytest.approx(RELEASED["document"]["fit"]["log_likelihood"])
    new = model_of(client, submit(client, "/fits", RELEASED["request"] | {"dataset_id": dataset_id}))
    assert new["fit"]["n"] == queued["fit"]["n"] - 1
    assert "atoms" in new["margins"][0]

import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.support.mixtures import gaussian
from models.copula.errors import InputError
from models.copula.model import Model
from models.copula.queries.answers import Answers

VERSION_1 = json.loads((Path(__file__).parents[2] / "fixtures" / "model_v1.json").read_text())
VERSION_2 = json.loads((Path(__file__).parents[2] / "fixtures" / "models_v2.json").read_text())


def test_a_version_1_document_opens_whole():
    assert Model.from_document(VERSION_1).to_document() == VERSION_1


@pytest.mark.parametrize("stored", VERSION_2, ids=["atoms and factors", "filters"])
def test_a_version_2_document_opens_whole_and_answers_as_it_did(client, stored):
    model = Model.from_document(stored["document"])
    assert model.to_document() == stored["document"]
    assert Answers(model).log_density(np.array([stored["x"]]), "data") == pytest.approx(
        [stored["log_density"]], abs=1e-3
    )
    imported = client.post("/models", json=stored["document"]).raise_for_status().json()
    for part in filter(None, (imported["fit"], imported["bootstrap"])):
        added = [(each["message"], each["code"], each["severity"]) for each in part.pop("diagnostics")]
        assert added == [(message, "unclassified", "warning") for message in part["warnings"]]
    assert {name: imported[name] for name in stored["document"]} == stored["document"]


def test_components_alone_make_a_model():
    model = Model.from_document({"dimension": 2, "components": [{"family": "gumbel", "theta": 1}]})
    assert model.columns == ("u1", "u2")
    assert model.mixture.log_density(np.array([[0.3, 0.2]])) == pytest.approx([0], abs=1e-14)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"format_version": 99}, "format_version 99"),
        ({"dimension": 1001}, "dimension"),
        ({"columns": ["a", "a", "b"]}, "columns"),
        ({"margins": [{"family": "normal", "loc": 0, "scale": 0}] * 3}, r"margins\[0\]: scale"),
        ({"components": []}, "components"),
        ({"components": [gaussian(0.5, 3, 0.5)]}, "sum to 0.5"),
        ({"components": [gaussian(0.5, 2)]}, "3 by 3"),
        ({"components": [{"family": "gumble", "theta": 2}]}, "Did you mean 'gumbel'"),
        ({"components": [{"family": "gumbel", "theta": 0.9}]}, r"components\[0\]: theta is 0.9"),
        ({"components": [{"family": "clayton", "theta": float("nan")}]}, "theta is nan"),
        ({"components": [{"family": "clayton", "theta": 2, "df": 3}]}, "no field 'df'"),
        ({"components": [{"family": "clayton", "theta": 2, "reflect": [True]}]}, "reflect"),
        ({"components": [{"family": "frank", "theta": -5}]}, "two dimensions only"),
        (
            {
                "components": [
                    {"family": "gaussian", "correlation": [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]}
                ]
            },
            "not positive definite",
        ),
    ],
)
def test_a_faulty_document_is_refused_by_name(change, named):
    with pytest.raises(InputError, match=named):
        Model.from_document({"dimension": 3, "components": [gaussian(0.5, 3)]} | change)

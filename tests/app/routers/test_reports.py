import io

import numpy as np
import pytest
from PIL import Image, ImageColor

from app.report.pairs import DATA, MODEL
from tests.support.mixtures import predictive_components
from tests.support.samples import DOCUMENT, correlated_rows, model_of, quick_fit, submit

# matplotlib only warns of a letter that it cannot draw.
pytestmark = pytest.mark.filterwarnings("error:Glyph")

FIT = {"n": 9, "converged": True, "seconds": 1, "warnings": [], "request": {}, "path": []}


def imported(client, **document):
    return client.post("/models", json=DOCUMENT | document).raise_for_status().json()


def report(client, model):
    response = client.get(f"/models/{model['id']}/report").raise_for_status()
    assert response.headers["content-type"] == "text/html; charset=utf-8"
    return " ".join(response.text.split())


def plot(client, model, *columns):
    response = client.get(f"/models/{model['id']}/plot.png", params={"columns": columns}).raise_for_status()
    assert response.headers["content-type"] == "image/png"
    return np.asarray(Image.open(io.BytesIO(response.content)).convert("RGB"), dtype=int)


def has_dots(picture, colour):
    half_blended = (np.array(ImageColor.getrgb(colour)) + 255) / 2
    return (np.abs(picture - half_blended).max(axis=2) < 12).sum() > 1000


def test_the_report_holds_the_estimates_their_errors_and_the_warnings(client):
    data = correlated_rows(p=3)
    data["rows"][0][0] = None
    model = model_of(client, submit(client, "/fits", quick_fit(data=data, bootstrap={"replicates": 10})))
    page = report(client, model)
    correlation = model["components"][0]["correlation"][2][1]
    error = model["bootstrap"]["components"][0]["correlation"]["se"][2][1]
    assert f"{correlation:.2f}<small>{error:.3f}</small>" in page
    assert f"{model['fit']['aicc']:.2f}" in page
    assert "Dropped 1 of 200 rows" in page


def test_once_its_dataset_is_deleted_a_model_is_shown_alone(client):
    model = model_of(client, submit(client, "/fits", quick_fit()))
    assert "Data against model" in report(client, model)
    assert has_dots(plot(client, model), DATA)
    client.delete(f"/datasets/{model['dataset_id']}").raise_for_status()
    assert "shows the model alone" in report(client, model)
    assert has_dots(picture := plot(client, model), MODEL)
    assert not has_dots(picture, DATA)


def test_the_plot_draws_the_columns_that_are_asked_for(client):
    correlation = [[1, 0.9, -0.9], [0.9, 1, -0.8], [-0.9, -0.8, 1]]
    components = [{"family": "gaussian", "correlation": correlation}]
    model = imported(client, dimension=3, columns=["a", "b", "c"], components=components)

    def slope(*columns):
        picture = plot(client, model, *columns)[100:]
        down, across = np.nonzero(picture[..., 0] - picture[..., 2] > 50)
        return np.corrcoef(across, -down)[0, 1]

    assert slope("a", "b") > 0.7
    assert slope("c", "a") < -0.7


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("columns=a", "two or more"),
        ("columns=a&columns=a", "two or more"),
        ("columns=a&columns=B", "Did you mean 'b'"),
        ("pair=a,b", "no such field"),
    ],
)
def test_a_wrong_choice_of_columns_is_explained(client, query, cause):
    response = client.get(f"/models/{imported(client)['id']}/plot.png?{query}")
    assert response.status_code == 422
    assert cause in response.json()["detail"]


def test_an_unknown_model_has_no_report(client):
    assert [client.get(f"/models/none/{path}").status_code for path in ("report", "plot.png")] == [404, 404]


def test_a_predictive_model_is_summarised_and_judged_on_held_out_rows(client):
    held_out = {
        "mean_log_density": 1.5,
        "t_copula_mean_log_density": 1.25,
        "se_of_difference": 0.031,
        "candidates": [{"name": "three Gaussians", "weight": 0.625, "mean_log_density": 1.444}],
    }
    fit = FIT | {"request": {"selection": "predictive"}, "held_out": held_out}
    page = report(
        client, imported(client, components=predictive_components(np.random.default_rng(0), 2), fit=fit)
    )
    for expected in ("standard errors mean nothing", "0.250 ± 0.031", "three Gaussians", "1.444", "0.625"):
        assert expected in page
    assert "Gaussian mixture</th><td>24</td>" in page
    assert "AIC" not in page


def test_whatever_can_be_imported_can_be_reported(client):
    path = [{"families": ["<i>"], "accepted": True, "step": ["<i>"], "n": "many", "n_parameters": 10**17}]
    held_out = dict.fromkeys(("mean_log_density", "t_copula_mean_log_density", "se_of_difference"), 1e308)
    fit = FIT | {"path": path, "request": {"criterion": [], "start": "<i>"}, "held_out": held_out}
    empty = {"se": None, "lower": None, "upper": None}
    model = imported(
        client,
        dimension=3,
        columns=["$\\frac{$", "流量", ""],
        components=[
            {"family": "gumbel", "theta": 1000, "weight": 0.5},
            {"family": "t", "df": 0.5, "correlation": np.eye(3).tolist(), "weight": 0.5},
        ],
        margins=[
            {"family": "lognormal", "loc": 1e300, "scale": 1},
            {"family": "normal", "loc": 1e200, "scale": 1e-300},
            {"family": "lognormal", "loc": 0, "scale": 300},
        ],
        fit=fit,
        bootstrap={"replicates": 2, "failed": 0, "components": [{"theta": None}, {"correlation": empty}]},
    )
    page = report(client, model)
    assert "<i>" not in page
    assert "流量" in page


def test_the_title_says_that_a_copula_is_reflected(client):
    survival = [{"family": "clayton", "weight": 1.0, "theta": 2.0, "reflect": [True, True]}]
    assert "<title>Survival Clayton copula" in report(client, imported(client, components=survival))

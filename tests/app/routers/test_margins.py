"""Each margin through every route, and models compared across margins."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.support.mixtures import draw, gaussian, structure
from models.copula.margins import IN_VERSION_1, MARGINS
from tests.support.clients import in_process
from tests.support.mixtures import answer, imported, refusal
from tests.support.samples import ended, model_of, submit

U = draw([gaussian(0.6, 3)], 150, 3)
X = np.column_stack([stats.lognorm.ppf(U[:, :2], 0.9), stats.nbinom.ppf(U[:, 2], 3, 0.5)])
NEW = [name for name, kind in MARGINS.items() if kind not in IN_VERSION_1]


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("margins")) as client:
        yield client


@pytest.fixture(scope="module")
def dataset_id(http):
    body = {"columns": ["a", "b", "n"], "rows": X.tolist()}
    return http.post("/datasets", json=body).raise_for_status().json()["id"]


@pytest.fixture(scope="module")
def fitted(http, dataset_id):
    def document(margins, columns="ab", family="gaussian", **fields):
        request = {"margins": margins, "columns": list(columns), "components": structure(family), **fields}
        return model_of(http, submit(http, "/fits", request | {"dataset_id": dataset_id}))

    return document


@pytest.fixture(scope="module")
def scored(http, dataset_id):
    def score(model, against=None):
        body = {"dataset_id": dataset_id, "against": against and against["id"]}
        return answer(http.post(f"/models/{model['id']}/score", json=body))

    return score


@pytest.mark.parametrize("family", NEW)
def test_a_new_margin_serves_every_query_and_job_and_travels(http, fitted, scored, family):
    name = "n" if "mean" in MARGINS[family].parameter_names() else "a"
    document = fitted(
        {name: {"family": family} | ({"upper": 100} if family == "beta" else {}), "b": "lognormal"},
        name + "b",
    )
    copy = http.post("/models", json=document).raise_for_status().json()
    assert copy["format_version"] == (3 if family in ("generalized_pareto", "exponential", "beta") else 2)
    assert (copy["margins"], copy["fit"]) == (document["margins"], document["fit"])

    model = f"/models/{copy['id']}"
    x = answer(http.get(f"{model}/samples?n=3&seed=1&scale=data"))["samples"]
    for route, field in [("density", "log_density"), ("cdf", "cdf"), ("rosenblatt", "u")]:
        assert np.isfinite(answer(http.post(f"{model}/{route}", json={"x": x}))[field]).all()
    event = {"upper": {"b": 1}, "given": {name: x[0][0]}, "scale": "data"}
    assert 0 < answer(http.post(f"{model}/probability", json=event))["probability"] < 1
    rows = X[:, ["abn".index(name), 1]].tolist()
    densities = answer(http.post(f"{model}/density", json={"x": rows}))["log_density"]
    assert scored(copy)["joint_mean_log_density"] == pytest.approx(np.mean(densities), abs=1e-5)
    if family != "pareto_tails":
        assert document["fit"]["joint"]["log_likelihood"] == pytest.approx(np.sum(densities), abs=1e-3)
    for kind in ("bootstrap", "goodness-of-fit"):
        job = ended(http, submit(http, f"/models/{document['id']}/{kind}", {"replicates": 3}))
        assert job["status"] == "succeeded"


def test_the_true_margins_rank_first_by_the_joint_law(fitted, scored):
    true, *others = (fitted(family) for family in ("lognormal", "normal", "gamma", "t"))
    for other in others:
        comparison = scored(true, other)["comparison"]
        lead = true["fit"]["joint"]["log_likelihood"] - other["fit"]["joint"]["log_likelihood"]
        assert true["fit"]["joint"]["aic"] < other["fit"]["joint"]["aic"]
        assert (comparison["basis"], comparison["difference"]) == ("joint", pytest.approx(lead / len(X)))


def test_the_comparison_is_a_paired_test_whatever_the_order_of_the_columns(http, scored):
    laws = {
        "a": {"family": "lognormal", "loc": 0, "scale": 1},
        "b": {"family": "normal", "loc": 1, "scale": 2},
    }
    ours, theirs = (
        {
            "id": imported(
                http, 2, gaussian(rho), columns=list(names), margins=[laws[n] for n in names]
            ).split("/")[-1]
        }
        for rho, names in ((0.6, "ab"), (0.2, "ba"))
    )
    z = np.column_stack([np.log(X[:, 0]), (X[:, 1] - 1) / 2])
    test = stats.ttest_rel(*(stats.multivariate_normal(cov=[[1, r], [r, 1]]).logpdf(z) for r in (0.6, 0.2)))
    found = scored(ours, theirs)["comparison"]
    assert (found["basis"], found["difference"] / found["se"]) == ("copula", pytest.approx(test.statistic))
    assert found["p_value"] == pytest.approx(2 * stats.norm.sf(abs(test.statistic)), rel=1e-6, abs=0)
    assert scored(ours, ours)["comparison"] == {"difference": 0, "se": 0, "p_value": 1, "basis": "copula"}


def test_shared_empirical_margins_cancel(fitted, scored):
    ours, theirs = fitted("empirical"), fitted("empirical", family="clayton")
    lead = scored(ours)["mean_log_density"] - scored(theirs)["mean_log_density"]
    assert scored(ours, theirs)["comparison"]["difference"] == pytest.approx(lead)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        ({"margins": {"n": "poisson"}}, "margins of 'a' differ, and at least one is empirical"),
        ({"margins": "normal", "ties": "average"}, "values of 'n' a probability where"),
        ({"margins": "normal", "transform": "differences"}, "different transforms"),
        ({"margins": "normal", "columns": "ab"}, "Only one of the models has 'b', 'n'"),
    ],
)
def test_an_unfair_comparison_is_withheld_with_its_reason(fitted, scored, other, reason):
    found = scored(fitted({"a": "lognormal", "n": "poisson"}, "an"), fitted(**{"columns": "an"} | other))
    assert found["comparison"] is None
    assert reason in found["warnings"][-1]


def test_a_value_that_a_margin_rules_out_leaves_no_joint_figure(http, scored):
    margins = [{"family": "poisson", "mean": 2}] * 2
    found = scored(
        {"id": imported(http, 2, gaussian(0.5), columns=["a", "n"], margins=margins).split("/")[-1]}
    )
    assert found["joint_mean_log_density"] is None
    assert "nearest atom" in found["warnings"][0]
    assert "in column 'a', row 1" in found["warnings"][-1]


def test_mistakes_are_named(http, dataset_id, fitted):
    request = {"dataset_id": dataset_id, "margins": {"family": "gev", "method": "moments"}}
    assert "under its column's name" in refusal(http.post("/fits", json=request))
    assert "margins.a.shap" in refusal(http.post("/fits", json=request | {"margins": {"a": {"shap": 1}}}))
    body = {"dataset_id": dataset_id, "against": "nothing"}
    assert http.post(f"/models/{fitted('normal')['id']}/score", json=body).status_code == 404


def test_the_report_shows_return_levels_and_runners_up(http, fitted):
    margins = {"a": {"family": "log_pearson3", "method": "moments", "skew": 0}, "n": "auto"}
    page = http.get(f"/models/{fitted(margins, 'an')['id']}/report").raise_for_status().text
    assert "Log-Pearson III by moments" in page
    assert "skew 0 (held)" in page
    assert page.count('aria-label="Return levels"') == 1
    assert '<td class="text">Poisson</td>' in page

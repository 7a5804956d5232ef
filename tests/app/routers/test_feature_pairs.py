"""Every pair of a fit's features either works, through every query and job, or gets a clear 422."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from benchmarks.support.atom_margins import poisson, zero_inflated
from benchmarks.support.mixtures import draw, gaussian
from tests.support.clients import in_process
from tests.support.mixtures import answer, refusal
from tests.support.samples import ended, model_of, submit

N = 90


def table():
    """Columns a and b are positive and continuous. The others are for the features that name them."""
    u, rng = draw([gaussian(0.5, 6)], N, 6), np.random.default_rng(1)
    draw_of_lead = stats.norm.cdf(
        0.6 * stats.norm.ppf(u[:, 0]) + 0.8 * np.random.default_rng(2).normal(size=N)
    )
    a, b, holed = stats.lognorm.ppf(u[:, :3], 0.5).T
    return {
        "date": (np.datetime64("2020-01-01") + 6 * np.arange(N)).astype(str).tolist(),
        "a": a.tolist(),
        "b": b.tolist(),
        "holed": [x if keep else None for x, keep in zip(holed, rng.random(N) > 0.2, strict=True)],
        "rain": zero_inflated(u[:, 3], 0.4).tolist(),
        "count": (1 + poisson(u[:, 4], 3)).tolist(),
        "loss": np.minimum(stats.lognorm.ppf(u[:, 5], 1), 3).tolist(),
        "flag": (stats.lognorm.ppf(u[:, 5], 1) > 3).astype(int).tolist(),
        "lead": ["<0.6" if x < 0.6 else x for x in stats.lognorm.ppf(draw_of_lead, 1)],
        "w": rng.integers(1, 3, N).tolist(),
    }


FITTED = ["a", "rain", "count", "loss", "holed", "lead"]
FEATURES = {
    "atoms": {"columns": ["rain"]},
    "discrete": {"columns": ["count"], "discrete": ["count"]},
    "censored": {"columns": ["loss"], "censored": {"loss": {"right": "flag"}}},
    "gaps": {"columns": ["holed"], "gaps": "use"},
    "detection limits": {"columns": ["lead"]},
    "averaged ties": {"ties": "average"},
    "weights": {"weights": "w"},
    "transform": {"transform": "differences"},
    "filter": {"filter": "gjr_garch"},
    "lags": {"ar_order": 1},
    "frequency": {"transform": "differences", "frequency": "week"},
    "dynamics": {"dynamics": "dcc"},
    "named margins": {"margins": "gamma"},
    "held and limited": {
        "margins": {name: {"family": "weibull", "shape": 1.5, "upper": 50} for name in FITTED}
    },
    "l-moments": {"margins": {name: {"family": "gumbel", "method": "l_moments"} for name in FITTED}},
    "peaks' margins": {"margins": "generalized_pareto"},
    "auto margins": {"margins": "auto"},
    "em": {"solver": "em"},
    "stepwise": {"components": None, "families": ["gumbel", "gaussian"]},
    "predictive": {"components": None, "selection": "predictive", "families": ["frank"]},
}
REFUSED = {
    ("atoms", "dynamics"): "atoms or coarse values of 'rain'",
    ("discrete", "dynamics"): "cannot be combined with discrete",
    ("censored", "dynamics"): "cannot be combined with censored",
    ("weights", "dynamics"): "cannot be combined with weights",
    ("dynamics", "predictive"): "cannot be combined with selection 'predictive'",
    ("censored", "l-moments"): "whose moments are unknown",
    ("detection limits", "l-moments"): "whose moments are unknown",
    ("detection limits", "dynamics"): "atoms or coarse values of 'lead'",
    ("censored", "transform"): "cannot be combined with a transform",
    ("transform", "named margins"): "gamma margin needs values",
    ("discrete", "filter"): "cannot be combined with discrete",
    ("censored", "filter"): "cannot be combined with censored",
    ("weights", "filter"): "cannot be combined with weights",
    ("discrete", "lags"): "cannot be combined with discrete",
    ("censored", "lags"): "cannot be combined with censored",
    ("weights", "lags"): "cannot be combined with weights",
    ("lags", "named margins"): "a gamma margin cannot take",
    ("lags", "held and limited"): "a weibull margin cannot take",
    ("censored", "frequency"): "cannot be combined with a transform",
    ("weights", "frequency"): "cannot be combined with weights",
    ("frequency", "named margins"): "gamma margin needs values",
    ("frequency", "held and limited"): "weibull margin needs values",
    ("filter", "peaks' margins"): "a generalized_pareto margin cannot take",
    ("lags", "peaks' margins"): "a generalized_pareto margin cannot take",
    ("filter", "named margins"): "a gamma margin cannot take",
    ("filter", "held and limited"): "a weibull margin cannot take",
}
# The other pairs only choose among ways to fit, which have tests of their own.
OF_THE_DATA = [
    "atoms",
    "discrete",
    "censored",
    "gaps",
    "detection limits",
    "averaged ties",
    "filter",
    "lags",
    "frequency",
    "dynamics",
]
PAIRS = [pair for pair in combinations(FEATURES, 2) if set(pair) & set(OF_THE_DATA)]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("pairs")) as http:
        columns = table()
        body = {"columns": list(columns), "rows": list(zip(*columns.values(), strict=True))}
        yield http, http.post("/datasets", json=body).raise_for_status().json()["id"]


@pytest.mark.parametrize("pair", PAIRS, ids=" with ".join)
@pytest.mark.slow
def test_a_pair_of_features_works_or_is_refused_clearly(service, pair):
    (http, dataset_id), (first, second) = service, (FEATURES[name] for name in pair)
    columns = [*first.get("columns", []), *second.get("columns", []), "a", "b"][:3]
    request = {
        "components": [{"family": "gaussian"}],
        **first,
        **second,
        "columns": columns,
        "dataset_id": dataset_id,
    }
    if pair in REFUSED:
        assert REFUSED[pair] in refusal(http.post("/fits", json=request))
        return
    document = model_of(http, submit(http, "/fits", request))
    model = f"/models/{document['id']}"
    copy = http.post("/models", json=document).raise_for_status().json()
    assert (copy["margins"], copy["components"]) == (document["margins"], document["components"])
    assert copy.get("filters") == document.get("filters")
    assert ("dynamics" in copy) == ("dynamics" in pair and "stepwise" not in pair)
    assert ("filters" in document) == bool({"filter", "lags"} & set(pair))

    x = answer(http.get(f"{model}/samples?n=4&seed=1&scale=data"))["samples"]
    for route, field in {
        "density": "log_density",
        "cdf": "cdf",
        "rosenblatt": "u",
        "memberships": "memberships",
    }.items():
        assert np.isfinite(answer(http.post(f"{model}/{route}", json={"x": x[:1]}))[field]).all()
    given = answer(http.get(f"{model}/samples?n=4&scale=data&given={columns[0]}:{x[0][0]}"))["samples"]
    assert {row[0] for row in given} == {x[0][0]}
    event = {"upper": {columns[1]: x[1][1]}, "given": {columns[0]: x[0][0]}, "scale": "data"}
    assert 0 < answer(http.post(f"{model}/probability", json=event))["probability"] <= 1
    levels = [0.1, 0.5, 0.9]
    predicted = answer(
        http.post(f"{model}/predict", json={"x": [[x[0][0]] + [None] * (len(columns) - 1)], "p": levels})
    )
    event["upper"] = {columns[1]: predicted["quantiles"][2][0][1]}
    assert answer(http.post(f"{model}/probability", json=event))["probability"] > 0.899
    assert answer(http.post(f"{model}/score", json={"dataset_id": dataset_id}))["mean_log_density"] > 0.05
    if "filters" in document or "dynamics" in document:
        body = {"dataset_id": dataset_id}
        assert len(answer(http.post(f"{model}/residuals", json=body))["u"]) > N / 2
        assert http.post(f"{model}/update", json=body).raise_for_status().json().get(
            "filters"
        ) == document.get("filters")
        body = {"dataset_id": dataset_id, "positions": dict.fromkeys(columns, 1), "level": 0.8}
        assert answer(http.post(f"{model}/backtest", json=body))["kupiec_p"] > 0.01
    fit = {name: value for name, value in request.items() if name != "dataset_id"}
    body = {
        "dataset_id": dataset_id,
        "fit": fit,
        "positions": {"a": 1},
        "window": None,
        "start": table()["date"][-10],
    }
    job = ended(http, submit(http, "/backtests", body))
    assert job["result"]["results"][0]["n"] >= 7, job["error"]
    if "dynamics" in document:
        assert "moves" in refusal(http.post(f"{model}/goodness-of-fit"))
    for kind in ("bootstrap", "goodness-of-fit")[
        : 1 if "dynamics" in document or "predictive" in pair else 2
    ]:
        assert ended(http, submit(http, f"{model}/{kind}", {"replicates": 3}))["status"] == "succeeded"
    assert (
        answer(http.post(f"{model}/probability", json=event | {"interval": 0.5}))["interval"]["replicates"]
        >= 2
    )

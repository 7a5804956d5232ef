"""Models that a release fitted, and its answers from them. Run in a released checkout, it writes the fixture.

python -m tests.released.answers COMMIT
"""

import sys
import tempfile

import numpy as np

from tests.released import surface
from tests.support.clients import in_process
from tests.support.samples import model_of, submit
from tests.support.volatile import clustered, prices_of, weekdays


def _claims():
    """A loss with zeros, a count, and a loss with a cap."""
    rng = np.random.default_rng(1)
    z = rng.normal(size=(200, 3)) + rng.normal(size=(200, 1))
    a, b, c = np.exp(z[:, 0]) * (z[:, 0] > -0.7), rng.poisson(np.exp(z[:, 1] / 2)), np.minimum(z[:, 2], 1.5)
    return {"columns": ["a", "b", "c"], "rows": np.transpose([a, b, c]).round(4).tolist()}


def _prices():
    prices, dates = prices_of(clustered(400, 3, seed=2)).round(3).tolist(), weekdays(400).astype(str)
    return {"columns": ["date", "a", "b", "c"], "rows": [[d, *x] for d, x in zip(dates, prices, strict=True)]}


def _returns():
    rng = np.random.default_rng(3)
    rows = rng.normal(size=(120, 6)) + rng.normal(size=(120, 2)) @ rng.uniform(0.2, 1, (2, 6))
    rows *= 0.01 / np.sqrt(rng.chisquare(6, (120, 1)) / 6)
    return {"columns": list("abcdef"), "rows": rows.round(6).tolist()}


FITS = {
    "atoms": {
        "data": _claims(),
        "margins": {"a": "lognormal", "b": "negative_binomial"},
        "components": [{"family": name} for name in ("clayton", "frank", "gumbel", "gaussian")],
    },
    "filters": {
        "data": _prices(),
        "transform": "log_returns",
        "filter": "gjr_garch",
        "end": "2011-03-01",
        "components": [{"family": "t"}, {"family": "gumbel", "reflect": [True] * 3}],
    },
    "factors": {"data": _returns(), "margins": "t", "components": [{"family": "t", "factors": 2}]},
}


def requests(http, model):
    """By name: the route, and the query string of a GET or the body of a POST."""
    path, p = f"/models/{model['id']}", model["dimension"]
    x = http.get(f"{path}/samples", params={"n": 6, "seed": 9, "scale": "data"}).json()["samples"]
    low, high = http.get(f"{path}/quantiles", params={"p": [0.1, 0.9]}).json()["quantiles"]
    draws = {"n": 5, "seed": 1, "scale": "data"}
    held = {"a": 1000, "b": 500, "c": -300}
    return {
        "samples": ("samples", draws),
        "sobol samples": ("samples", draws | {"method": "sobol"}),
        "samples given a value": ("samples", draws | {"given": f"a:{low[0]}"}),
        "samples given ranges": ("samples", draws | {"given_above": [f"a:{high[0]}", f"b:{high[1]}"]}),
        "quantiles": ("quantiles", {"p": [0.01, 0.5, 0.99]}),
        "copula density": ("density", {"u": np.random.default_rng(0).random((4, p)).round(3).tolist()}),
        "joint density": ("density", {"x": x}),
        "risk": ("risk", {"positions": held, "levels": [0.95, 0.99]}),
        "backtest": ("backtest", {"positions": held, "level": 0.95}),
    }


def ask(http, model_id, dataset_id, route, fields):
    path = f"/models/{model_id}/{route}"
    if route in ("samples", "quantiles"):
        return http.get(path, params=fields).raise_for_status().json()
    body = fields | {"dataset_id": dataset_id} if route == "backtest" else fields
    return http.post(path, json=body).raise_for_status().json()


def recorded(http, fit):
    model = model_of(http, submit(http, "/fits", fit))
    exchanges = {
        name: {
            "route": route,
            "fields": fields,
            "answer": ask(http, model["id"], model["dataset_id"], route, fields),
        }
        for name, (route, fields) in requests(http, model).items()
    }
    return {"data": fit["data"], "document": model, "exchanges": exchanges}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, in_process(folder) as http:
        surface.write(sys.argv[1], "answers", {name: recorded(http, fit) for name, fit in FITS.items()})

"""Filters together with horizons and intervals."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.support.mixtures import gaussian
from tests.support.mixtures import answer, imported
from tests.support.samples import model_of, submit
from tests.support.volatile import TRUTH, clustered, weekdays

NORMAL = {"family": "normal", "loc": 0, "scale": 1}


def fitted(client, **more):
    rows = zip(weekdays(300).astype(str).tolist(), *clustered(300).T.tolist(), strict=True)
    request = {"data": {"columns": ["date", "a", "b"], "rows": list(rows)}, "filter": "gjr_garch"}
    return model_of(
        client, submit(client, "/fits", request | {"components": [{"family": "gaussian"}]} | more)
    )


def test_a_horizon_rolls_the_filter_along_each_path(client):
    # Far above its usual level, so the volatility falls along the way and the first day's is no guide.
    garch = fitted(client)["filters"][0] | TRUTH | {"next_variance": 4e-3}
    model = imported(client, 2, gaussian(0.5), margins=[NORMAL] * 2, filters=[garch] * 2)
    found = answer(client.post(f"{model}/risk", json={"positions": {"u2": 1}, "horizon": 20}))

    rng, totals, variances = np.random.default_rng(0), 0, np.full(400_000, 4e-3)
    for _ in range(20):
        e = np.sqrt(variances) * rng.normal(size=len(variances))
        totals += TRUTH["mu"] + e
        variances = (
            TRUTH["omega"] + (TRUTH["alpha"] + TRUTH["gamma"] * (e < 0)) * e**2 + TRUTH["beta"] * variances
        )
    assert found["value_at_risk"][0] == pytest.approx(-np.quantile(totals, 0.01), rel=0.015)
    tomorrow = answer(client.post(f"{model}/risk", json={"positions": {"u2": 1}}))["value_at_risk"][0]
    assert tomorrow == pytest.approx(-stats.norm.ppf(0.01, TRUTH["mu"], 4e-3**0.5), rel=1e-3)


@pytest.mark.parametrize("method", ["rows", "model"])
@pytest.mark.slow
def test_an_interval_includes_the_uncertainty_of_tomorrows_volatility(client, method):
    document = fitted(client, margins="normal", bootstrap={"replicates": 20, "method": method})
    found = answer(client.get(f"/models/{document['id']}/quantiles?p=0.01&interval=0.9"))
    (value, _), (lower, _), (upper, _) = (
        of["quantiles"][0] for of in (found, found["interval"]["lower"], found["interval"]["upper"])
    )
    assert lower < value < upper
    stored = client.app.state.store.models.replicate_models(document["id"])
    assert len({replicate["filters"][0]["next_variance"] for replicate in stored}) == len(stored)


def test_a_filtered_answer_beyond_the_residuals_is_warned_of(client):
    found = answer(client.get(f"/models/{fitted(client)['id']}/quantiles?p=0.0001"))
    assert "beyond its data" in found["warnings"][0]

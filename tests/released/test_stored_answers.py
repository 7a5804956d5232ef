"""Models that an earlier release stored give the answers that it gave."""

import numpy as np
import pytest

from app.tables import table_from_rows
from tests.released import surface
from tests.released.answers import ask
from tests.support.clients import in_process

RELEASED = surface.read("d0380b3", "answers")
# The last digits of exp and log differ between processors.
ROUNDING = 1e-11
# 3.5 standard errors of a 95% quantile of 2^15 independent draws, with tails like a t of 4 degrees.
BACKTEST_ERROR = 0.035


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("released"), run_jobs=False) as client:
        yield client


@pytest.fixture(scope="module", params=RELEASED)
def exchange(request, http):
    """Gives a question's answer today, and the released one."""
    stored, store = RELEASED[request.param], http.app.state.store
    dataset_id = store.datasets.add(table_from_rows(**stored["data"]).table, "rows").id
    document = {k: v for k, v in stored["document"].items() if k not in ("id", "dataset_id", "created_at")}
    model_id = store.models.add(document, dataset_id).id

    def both(name):
        asked = stored["exchanges"][name]
        return ask(http, model_id, dataset_id, asked["route"], asked["fields"]), asked["answer"]

    return both


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("samples", "samples"),
        ("sobol samples", "samples"),
        ("samples given a value", "samples"),
        ("samples given ranges", "samples"),
        ("quantiles", "quantiles"),
        ("copula density", "density"),
        ("joint density", "density"),
    ],
)
def test_samples_densities_and_quantiles_are_the_same(exchange, name, field):
    now, then = exchange(name)
    np.testing.assert_allclose(now[field], then[field], rtol=ROUNDING)


def test_one_periods_risk_is_the_same_within_the_stated_errors(exchange):
    now, then = exchange("risk")
    for field, error in then["error"].items():
        assert (np.abs(np.subtract(now[field], then[field])) <= np.add(error, now["error"][field])).all(), (
            field
        )


def test_a_backtest_has_the_same_losses_and_the_same_limits_within_their_error(exchange):
    now, then = ({key: [day[key] for day in a["days"]] for key in a["days"][0]} for a in exchange("backtest"))
    assert (now["date"], now["row"]) == (then["date"], then["row"])
    np.testing.assert_allclose(now["loss"], then["loss"], rtol=ROUNDING)
    np.testing.assert_allclose(now["value_at_risk"], then["value_at_risk"], rtol=BACKTEST_ERROR)

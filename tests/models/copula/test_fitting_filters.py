import numpy as np
import pytest
from scipy import stats

from models.copula.data.preparation import prepare, screen
from models.copula.data.source.table import table_of
from models.copula.errors import InputError
from models.copula.filters import estimation
from models.copula.fitting import fit
from models.copula.inference.filter_replicates import replicate, resampled
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.queries.answers import Answers
from tests.support.volatile import T_COPULA, TRUTH, clustered, dated, prices_of, variances_by_loop, weekdays

ROWS = clustered(1000)


def warnings_of(table, **request):
    return " ".join(prepare(table, FitOptions(**request)).warnings)


@pytest.fixture(scope="module")
def document():
    return fit(dated(ROWS), filter="gjr_garch", margins="t", components=T_COPULA)


def test_only_a_filtered_document_speaks_of_filters(document):
    assert (document["format_version"], document["fit"]["warnings"]) == (2, [])
    assert Model.from_document(document).to_document() == document
    plain = fit(ROWS[:100], components=T_COPULA, filter="none")
    assert plain["format_version"] == 1
    assert "filter" not in str(plain)


def test_the_data_scale_is_the_next_period_even_for_some_of_the_columns(document):
    garch, margin = document["filters"][1], document["margins"][1]
    spread = variances_by_loop(garch, ROWS[:, 1], garch["first_variance"])[-1] ** 0.5
    law = stats.t(margin["df"], garch["mu"] + spread * margin["loc"], spread * margin["scale"])
    answers = Answers(Model.from_document(document).marginal([1, 0]))
    assert answers.cdf(np.array([[-0.02, 1e9]]), "data")[0] == pytest.approx(law.cdf(-0.02), rel=1e-4)


def test_the_joint_criteria_are_those_of_the_returns(document):
    plain, joint = fit(ROWS, margins="t", components=T_COPULA)["fit"]["joint"], document["fit"]["joint"]
    # The filters' own t distributions have two parameters fewer than the margins, and so a little less
    # likelihood.
    by_filters = sum(garch["log_likelihood"] for garch in document["filters"])
    assert 0 < joint["log_likelihood"] - document["fit"]["log_likelihood"] - by_filters < 4
    assert joint["n_parameters"] == plain["n_parameters"] + 10
    assert joint["bic"] < plain["bic"]


def test_the_filter_sees_the_period_in_date_order_and_steps_over_gaps():
    holed, days = ROWS.copy(), weekdays(1000)
    holed[[300, 799], 0] = np.nan
    options = FitOptions(filter="garch", gaps="use", start=str(days[100]), end=str(days[799]))
    found = prepare(dated(holed, np.random.default_rng(0).permutation(1000)), options).filters
    alone, _ = estimation.estimate("garch", np.delete(ROWS[100:799, 0], 200))
    assert found[0].next_variance == pytest.approx(alone.next_variance)
    assert [garch.last_date for garch in found] == [str(days[798]), str(days[799])]


def test_clustering_is_warned_of_in_dated_rows_with_no_filter():
    assert "set filter to 'garch'" in warnings_of(dated(ROWS))
    assert "clusters in 'x1', 'x2'" in warnings_of(dated(prices_of(ROWS)), transform="log_returns")
    assert warnings_of(table_of(ROWS)) == warnings_of(dated(ROWS), filter="garch") == ""


@pytest.mark.parametrize("n", [100, 500, 3000])
def test_independent_rows_get_no_warning_of_clustering(n):
    rng = np.random.default_rng(n)
    assert not any("clusters" in warnings_of(dated(rng.standard_t(2, (n, 3)))) for _ in range(20))


def test_a_doubtful_filter_says_so(monkeypatch):
    growing = ROWS * np.column_stack([np.exp(np.arange(1000) / 100), np.ones(1000)])
    assert "not stationary for column 'x1':" in warnings_of(dated(growing), filter="garch")
    stale = np.where(np.random.default_rng(0).random((1000, 2)) < [0, 0.2], 0, ROWS)
    assert "One value fills many rows of column 'x2' (0 in" in warnings_of(dated(stale), filter="garch")
    assert "fewer than 250" in warnings_of(dated(ROWS[:200]), filter="garch")
    assert "the filter takes the rows as running" in warnings_of(table_of(ROWS), filter="garch")
    minimize = estimation.optimize.minimize
    monkeypatch.setattr(
        estimation.optimize, "minimize", lambda *a, **k: minimize(*a, **k | {"options": {"maxiter": 1}})
    )
    assert "did not converge" in warnings_of(dated(ROWS), filter="garch")


@pytest.mark.parametrize(
    ("rows", "margins", "message"),
    [
        (ROWS[:49], "t", "needs at least 50"),
        (np.where(np.arange(1000)[:, None] % 3, 0, ROWS), "t", "0 in 67% of rows"),
        (ROWS, {"x1": {"family": "t", "lower": -1}}, "do not pass lower"),
    ],
)
def test_what_no_filter_can_take_is_refused_before_the_job(rows, margins, message):
    with pytest.raises(InputError, match=message):
        screen(dated(rows), FitOptions(filter="garch", margins=margins))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beta": 0.99}, "grow without end"),
        ({"family": "garch"}, "has no gamma"),
        ({"next_variance": None}, "next_variance is missing"),
        ({"omega": 0}, "omega is 0"),
        ({"last_date": "20200101"}, "give a date"),
    ],
)
def test_a_faulty_filter_is_not_imported(document, change, message):
    good = TRUTH | {"family": "gjr_garch", "next_variance": 1e-4}
    with pytest.raises(InputError, match=rf"filters\[1\].*{message}"):
        Model.from_document(document | {"filters": [good, good | change]})


def test_the_residuals_in_their_own_order_replicate_the_fit():
    holed = ROWS.copy()
    holed[5::50, 1] = np.nan
    rows = prepare(dated(holed), FitOptions(filter="gjr_garch", gaps="use"))
    again, filters = replicate(rows, rows.values)
    assert again.values == pytest.approx(rows.values, abs=1e-3, nan_ok=True)
    assert filters[1].next_variance == pytest.approx(rows.filters[1].next_variance, rel=1e-3)


@pytest.mark.parametrize("block_length", [None, 7])
def test_replicates_vary_around_the_fit_and_all_end_on_the_real_data(block_length):
    rows, rng = prepare(dated(ROWS), FitOptions(filter="garch")), np.random.default_rng(0)
    drawn = [replicate(rows, resampled(rows, rng, block_length)) for _ in range(12)]
    betas = [filters[0].beta for _, filters in drawn]
    assert min(betas) < rows.filters[0].beta < max(betas) < min(betas) + 0.3
    for residuals, (garch, _) in drawn:
        assert stats.kendalltau(*residuals.values.T).statistic == pytest.approx(1 / 3, abs=0.1)
        real = variances_by_loop(garch.to_document(), ROWS[:, 0], garch.first_variance)
        assert garch.next_variance == pytest.approx(real[-1])

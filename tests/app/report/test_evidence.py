"""The numbers behind the report, against counts made by hand and closed forms."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from app.report import charts, evidence, pairs, wording
from app.report.evidence import Evidence
from app.report.tails import LEVELS, Concentration
from benchmarks.support.mixtures import draw, gaussian
from models.copula.data.row_selection import select_rows
from models.copula.data.source.table import table_of
from models.copula.margins.distributions.elementary import Lognormal, Normal
from models.copula.model import Model
from models.copula.options import FitOptions

CLAYTON = {"family": "clayton", "theta": 2}


def evidence_of(component, p=2, u=None, weights=None):
    margins = [{"family": "uniform"}] * p
    model = Model.from_document({"dimension": p, "components": [component], "margins": margins})
    if u is None:
        return Evidence.gather(model, None)
    table = table_of(u) if weights is None else table_of(u, w=weights)
    return Evidence.gather(model, select_rows(table, FitOptions(weights=None if weights is None else "w")))


@pytest.mark.parametrize("reflect", [[False, False], [False, True], [True, False]])
def test_the_models_concentration_is_claytons_closed_form_in_the_right_corner(reflect):
    concentration = Concentration(evidence_of(CLAYTON | {"reflect": reflect}))
    strong, weak = (concentration.tail((0, 1), upper) for upper in (reflect[0], not reflect[0]))
    exact = (2 * LEVELS**-2.0 - 1) ** -0.5 / LEVELS
    assert concentration.is_opposed((0, 1)) == any(reflect)
    assert (np.abs(strong.model - exact) < 4 * np.sqrt(exact * (1 - exact) / (200_000 * LEVELS))).all()
    assert (strong.limit, weak.limit) == pytest.approx((2**-0.5, 0))


def test_the_datas_figures_are_plain_counts_and_ranks():
    u = draw([CLAYTON], 300)
    gathered = evidence_of(CLAYTON, u=u)
    tail, beyond = Concentration(gathered).tail((0, 1), upper=True), u > 0.9
    assert tail.data[LEVELS == 0.1] == pytest.approx(beyond.all(axis=1).sum() / (beyond.sum() / 2))
    assert gathered.rows.spearman[0, 1] == pytest.approx(stats.spearmanr(u).statistic)


def test_a_tail_with_too_few_rows_is_left_blank():
    ranks = stats.rankdata(draw([CLAYTON], 100), axis=0) / 101
    tail = Concentration(evidence_of(CLAYTON, u=ranks)).tail((0, 1), upper=False)
    assert (np.isnan(tail.data) == (LEVELS < 0.05)).all()


def test_the_band_holds_data_from_the_model_and_not_from_another():
    def share_inside(truth):
        concentration = Concentration(evidence_of(gaussian(0.7, 4), 4, draw([truth], 4000, p=4)))
        tails = [concentration.tail(pair, upper) for pair in concentration.ranked_pairs for upper in (0, 1)]
        return np.mean([(tail.low <= tail.data) & (tail.data <= tail.high) for tail in tails])

    assert share_inside(gaussian(0.7, 4)) > 0.9
    assert share_inside(CLAYTON) < 0.5


def test_the_pair_that_the_model_misses_is_ranked_first():
    u = np.random.default_rng(0).random((1000, 7))
    u[:, [2, 5]] = draw([CLAYTON | {"theta": 0.5, "reflect": [True, False]}], 1000)
    assert Concentration(evidence_of(gaussian(0, 7), 7, u)).ranked_pairs[0] == (2, 5)


def test_a_row_is_shown_as_often_as_its_weight_says():
    u, weights = draw([CLAYTON], 30), np.arange(30) % 4
    shown = evidence_of(CLAYTON, u=u, weights=weights).rows.values[0]
    assert sorted(shown) == sorted(np.repeat(u[:, 0], weights))


def test_too_many_rows_are_thinned_fairly():
    u = draw([CLAYTON], 3 * evidence.MAX_ROWS)
    rows = evidence_of(CLAYTON, u=u[np.argsort(u[:, 0])]).rows
    assert (len(rows), rows.total) == (evidence.MAX_ROWS, len(u))
    assert stats.kstest(rows.values[0, :1000], "uniform").pvalue > 1e-4


@pytest.mark.parametrize("rho", [0.5, -0.9999])
def test_a_gaussians_contours_are_its_chi_square_ellipses(rho):
    axes = Figure().add_subplot()
    pairs._contours(axes, evidence_of(gaussian(rho)), (0, 1), np.zeros(2), 1)
    for share, path in zip(pairs.CONTOUR_SHARES, axes.collections[0].get_paths(), strict=True):
        x, y = path.vertices.T
        enclosed = stats.chi2.cdf((x * x - 2 * rho * x * y + y * y) / (1 - rho**2), 2)
        assert enclosed == pytest.approx(share, abs=0.02)


@pytest.mark.parametrize("margin", [Normal(5, 2), Lognormal(5, 2)])
def test_data_at_a_margins_quantiles_lie_on_its_straight_line(margin):
    values = margin.quantile(np.arange(1, 1000) / 1000)
    marks = dict(charts.margin_chart(margin, values).marks)
    line, dots = (
        np.array(
            [point.split(",") for point in marks[kind].replace("h0", " ").replace("M", "").split()], float
        )
        for kind in ("model", "data")
    )
    assert np.interp(dots[:, 0], *line[[0, -1]].T) == pytest.approx(dots[:, 1], abs=0.3)
    assert line[0, 1] - line[-1, 1] > 80


def test_a_correlation_short_of_one_is_never_shown_as_one():
    assert [wording.correlation(x) for x in (0.5, -0.9991, 0.99994, 1, -0.001)] == [
        "0.50",
        "-0.999",
        "0.9999",
        "1.00",
        "0.00",
    ]

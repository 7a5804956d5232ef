import numpy as np
import pytest

from benchmarks.support.mixtures import TABLE_1, archimedean, draw, gaussian, structure
from models.copula.data.source.table import table_of
from models.copula.families import PARAMETRIC
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.selection import choose
from tests.support.documents import families, warnings


@pytest.mark.parametrize("criterion", ["aicc", "aic", "bic"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_stepwise_is_no_worse_than_paper_which_is_no_worse_than_any_family(criterion, seed):
    u = draw(TABLE_1, 100 * 2**seed, seed=seed)
    alone = min(fit(u, components=structure(family))["fit"][criterion] for family in PARAMETRIC)
    paper, stepwise = (
        fit(u, selection=s, criterion=criterion)["fit"][criterion] for s in ("paper", "stepwise")
    )
    assert stepwise <= paper <= alone + 1e-5


def test_stepwise_finds_a_reflected_component():
    truth = {"family": "clayton", "theta": 3, "reflect": [True, False, True, False]}
    (found,) = fit(draw([truth], 800, 4), margins="uniform", criterion="bic")["components"]
    assert (found["family"], found["reflect"]) == ("clayton", truth["reflect"])
    assert found["theta"] == pytest.approx(3, abs=0.25)


@pytest.mark.parametrize("seed", range(10))
def test_several_starts_reach_the_optimum_next_to_the_truth(seed):
    u = draw(TABLE_1, 1000, seed=seed)
    from_truth = fit(u, margins="uniform", components=TABLE_1)["fit"]["log_likelihood"]
    blind = fit(u, margins="uniform", components=structure("clayton", "gumbel", "gaussian"))
    assert blind["fit"]["log_likelihood"] > from_truth - 0.01


def test_a_fixed_structure_is_kept_whole_with_gaussians_heaviest_first():
    u = draw([gaussian(-0.7, weight=0.25), gaussian(0.8, weight=0.75)], 2000)
    document = fit(u, components=structure("gaussian", "gumbel", "gaussian"))
    first, _, second = document["components"]
    assert families(document) == ["gaussian", "gumbel", "gaussian"]
    assert first["weight"] > second["weight"]
    assert second["correlation"][0][1] == pytest.approx(-0.7, abs=0.1)


def test_families_limits_the_search():
    document = fit(draw(TABLE_1, 500), families=["clayton", "frank"])
    assert {family for entry in document["fit"]["path"] for family in entry["families"]} == {
        "clayton",
        "frank",
    }


def test_a_peg_that_holds_half_the_time_is_found():
    u = draw([gaussian(0.9999, weight=0.5), gaussian(0.2, weight=0.5)], 1000)
    document = fit(u, margins="uniform", families=["gaussian"], criterion="bic")
    tightest = max(component["correlation"][0][1] for component in document["components"])
    assert 1 - tightest == pytest.approx(1e-4, rel=0.25)


def test_many_rows_are_searched_on_a_subsample_and_polished_on_all(monkeypatch):
    monkeypatch.setattr(choose, "LARGEST_SEARCH", 1000)
    monkeypatch.setattr(choose, "SUBSAMPLE", 800)
    u = draw(TABLE_1, 6000)
    document = fit(u, components=structure("clayton", "gumbel", "gaussian"))
    assert document["fit"]["path"][0]["n"] < 1000
    assert document["fit"]["log_likelihood"] == pytest.approx(
        fit(u, components=TABLE_1)["fit"]["log_likelihood"]
    )


def test_a_rival_optimum_that_is_nearly_as_good_is_reported():
    # In this sample the Gaussian takes the Gumbel's rows, and that is a little more likely than the truth.
    u = draw(TABLE_1, 1000, seed=23)
    document = fit(u, margins="uniform", components=structure("clayton", "gumbel", "gaussian"))
    gap = (
        document["fit"]["log_likelihood"]
        - fit(u, margins="uniform", components=TABLE_1)["fit"]["log_likelihood"]
    )
    assert f"Another optimum is only {gap:.2g} lower" in warnings(document)


def test_reordering_columns_reorders_the_model_and_changes_nothing_else():
    u = draw(
        [
            {"family": "gumbel", "weight": 0.5, "theta": 3, "reflect": [True, False, False]},
            gaussian(0.5, 3, 0.5),
        ],
        400,
        3,
    )
    given, reordered = (Model.from_document(fit(rows)).mixture for rows in (u, u[:, [2, 0, 1]]))
    assert reordered.log_density(u[:, [2, 0, 1]]) == pytest.approx(given.log_density(u), abs=1e-12)


def test_a_small_regime_is_kept_when_its_evidence_is_strong():
    u = draw([gaussian(0.99, 5, 0.05), gaussian(0.1, 5, 0.95)], 1500, 5)
    lightest = fit(u, margins="uniform", families=["gaussian"])["components"][-1]
    assert lightest["weight"] == pytest.approx(0.05, abs=0.015)
    assert lightest["correlation"][0][1] == pytest.approx(0.99, abs=0.01)


def test_rivals_that_disagree_on_the_joint_tail_are_reported_when_rows_are_few():
    truth = [archimedean("gumbel", 1.8)]
    assert "'x1' is in its" in warnings(fit(draw(truth, 30)))
    assert warnings(fit(draw(truth, 3000))) == ""


def test_a_bend_that_no_family_can_follow_names_predictive():
    x, noise = np.random.default_rng(0).normal(size=(2, 600))
    assert "use selection 'predictive'" in warnings(fit(table_of(x=x, y=np.sin(2 * x) + 0.4 * noise)))

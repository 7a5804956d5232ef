"""Searches among rows with intervals: what draws must not change, their effort, and their progress."""

from functools import partial

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.support.atom_margins import binary, mixed, poisson, zero_inflated
from benchmarks.support.mixtures import archimedean, draw, gaussian, structure, student
from benchmarks.support.public_data import read
from models.copula.data.source.table import table_of
from models.copula.fitting import fit
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.queries.validation.scoring import score
from models.copula.selection import effort, polish
from models.copula.selection.search import Candidate, Search
from models.copula.solvers.sample import Sample
from models.copula.work import ignore_progress, run_here
from tests.support.documents import families

COUNTS = poisson(draw([student(0.6, 4, 3)], 300, 3), mean=3)


def codes(document):
    return [each["code"] for each in document["fit"]["diagnostics"]]


def test_the_reported_likelihood_is_that_of_the_intervals():
    x = binary(draw([gaussian(0.5, 3)], 400, 3))
    document = fit(x, families=["gaussian"])
    normal, cuts = (
        stats.multivariate_normal(cov=document["components"][0]["correlation"]),
        special.ndtri(1 - x.mean(axis=0)),
    )
    expected = 0
    for row, count in zip(*np.unique(x, axis=0, return_counts=True), strict=True):
        joint = normal.cdf(np.where(row, 9, cuts), lower_limit=np.where(row, cuts, -9), rng=0)
        expected += count * np.log(joint / np.where(row, x.mean(axis=0), 1 - x.mean(axis=0)).prod())
    assert document["fit"]["log_likelihood"] == pytest.approx(expected, abs=0.02)


def test_a_clayton_under_wide_atoms_is_found_although_the_draws_are_elliptical():
    document = fit(zero_inflated(draw([archimedean("clayton", 2)], 1500, 5), zeros=0.5), criterion="bic")
    assert families(document) == ["clayton"]
    assert document["components"][0]["theta"] == pytest.approx(2, abs=0.25)


def test_the_order_of_rows_and_columns_does_not_reach_the_draws():
    first, second = fit(COUNTS), fit(COUNTS[::-1, ::-1])
    assert first["fit"]["log_likelihood"] == pytest.approx(second["fit"]["log_likelihood"], abs=1e-6)
    assert families(first) == families(second)


def test_a_fixed_structure_reaches_the_optimum_next_to_the_truth():
    truth = [archimedean("gumbel", 3, 0.5), gaussian(0.1, 3, 0.5)]
    x = mixed(draw(truth, 800, 3))
    found, near_truth = (fit(x, components=c)["fit"] for c in (structure("gumbel", "gaussian"), truth))
    assert found["log_likelihood"] > near_truth["log_likelihood"] - 0.1


@pytest.mark.parametrize("x", [COUNTS, draw([student(0.6, 4, 3)], 300, 3)], ids=["counts", "continuous"])
@pytest.mark.parametrize(
    "asked", [{}, {"components": structure("clayton", "gaussian")}], ids=["search", "fixed"]
)
def test_progress_is_a_percentage_that_rises_in_many_steps(x, asked):
    seen = []
    fit(x, run=partial(run_here, progress=lambda stage, *share: seen.append(share)), **asked)
    done, totals = np.transpose(seen)
    assert set(totals) == {100}
    assert (np.diff(done) >= 0).all()
    assert len(set(done)) > 10
    assert 80 < done[-1] < 100


def test_a_search_that_runs_out_of_effort_says_so_and_keeps_the_best_single_family(monkeypatch):
    monkeypatch.setattr(effort, "_LEAST_LIMIT", 1.0)
    monkeypatch.setattr(effort, "_LIMIT_FOR_INTERVALS", 0.0)
    document = fit(COUNTS)
    assert "effort_limit" in codes(document)
    assert document["fit"]["aicc"] < fit(COUNTS, components=structure("t"))["fit"]["aicc"] + 0.2


def test_where_polishing_drops_what_mattered_an_earlier_step_wins():
    sample = Sample.from_rows(draw([gaussian(0.7)], 300))
    search = Search(sample, FitOptions(), ignore_progress)
    single = search.fit(Mixture.from_document(2, [gaussian(0.5)]), "alone").accepted()
    pair = search.solve(
        Mixture.from_document(2, [gaussian(0.7, 2, 0.5), archimedean("clayton", 1, 0.5)]), "add", 1
    )
    search.candidates.append(Candidate(pair, single.criterion - 10, {"accepted": True}))
    left_over = search.fit(Mixture.from_document(2, [archimedean("clayton", 1)]), "polish")
    (fallback,) = polish.fallbacks(left_over, search, sample)
    assert fallback.criterion == pytest.approx(single.criterion, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "at_least"),
    # The held-out log-likelihood of a search on the intervals alone (commit d0380b3), less 0.02.
    [("Ecdat_Caschool", 3.127), ("ISLR_Auto", 4.461), ("AER_USMacroSW", 5.076), ("psych_bfi", 1.322)],
)
def test_an_everyday_table_is_fitted_as_well_as_on_the_intervals_alone(data_dir, name, at_least):
    x = read(f"ordinary/{name}")
    is_held = np.arange(len(x)) % 4 == 3
    document = fit(x[~is_held])
    assert "not_converged" not in codes(document)
    assert score(Model.from_document(document), table_of(x[is_held])).mean_log_density > at_least


def test_two_archimedean_families_are_told_apart_under_wide_atoms():
    truth = [
        archimedean("clayton", 4, 0.5),
        archimedean("gumbel", 3, 0.5, reflect=[True, False, False, False]),
    ]
    x = zero_inflated(draw(truth, 1000, 4), zeros=0.5)
    found, true = (fit(x, criterion="bic", components=c)["fit"] for c in (None, truth))
    assert found["bic"] < true["bic"] + 1


def test_a_table_of_vast_counts_takes_no_row_for_each():
    table = table_of(np.array([[0, 0], [0, 1], [1, 0], [1, 1]]), count=np.array([50, 10, 15, 25]) * 1e9)
    assert families(fit(table, weights="count")) == ["gaussian"]

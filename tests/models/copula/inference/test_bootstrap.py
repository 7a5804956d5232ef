import json

import numpy as np
import pytest
from scipy import signal

from benchmarks.predictive.intervals import bent, bootstrapped
from benchmarks.support.mixtures import TABLE_1, draw, gaussian, structure
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.errors import InputError
from models.copula.fitting import fit
from models.copula.inference import bootstrap
from models.copula.inference.bootstrap import Bootstrap, matched, moving_block_counts
from models.copula.inference.standard_errors import standard_error
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.queries.basic.conditions import NO_CONDITIONS
from models.copula.solvers.sample import Sample
from models.copula.work import ignore_progress, run_here


def work_for(table, replicates, block_length=None, **request):
    model = Model.from_document(fit(table, **request))
    return Bootstrap(model, prepare(table, model.fit_options()), replicates, 0, block_length)


def correlation_se(work):
    return run_here(work)["components"][0]["correlation"]["se"][0][1]


@pytest.mark.slow
def test_ranks_are_taken_afresh_in_each_replicate():
    # In theory (1 - rho^2) / sqrt(n) = 0.0237, and 0.0212 if the margins were known.
    tables = [table_of(draw([gaussian(0.5)], 1000, seed=seed)) for seed in range(8)]
    errors = [correlation_se(work_for(table, 150, components=structure("gaussian"))) for table in tables]
    assert np.mean(errors) == pytest.approx(0.0237, abs=0.0012)


def test_blocks_see_serial_dependence_that_single_rows_miss():
    noise = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 4000)
    table = table_of(signal.lfilter([1], [1, -0.8], noise, axis=0))
    rows, blocks = (
        correlation_se(work_for(table, 100, size, components=structure("gaussian"))) for size in (None, 50)
    )
    # Bartlett's formula for two AR(1) series.
    assert blocks / rows == pytest.approx(np.sqrt((1 + 0.64) / (1 - 0.64)), rel=0.25)


def test_blocks_over_weighted_rows_equal_blocks_over_repeated_rows():
    weights = np.random.default_rng(0).integers(1, 5, 30)
    repeated = moving_block_counts(np.ones(weights.sum()), 7, np.random.default_rng(1))
    assert repeated.sum() == weights.sum()
    by_row = np.bincount(np.repeat(np.arange(30), weights), repeated)
    assert moving_block_counts(weights.astype(float), 7, np.random.default_rng(1)) == pytest.approx(by_row)


def test_a_replicate_depends_on_its_number_alone():
    table = table_of(draw(TABLE_1, 300))
    forwards, backwards = (work_for(table, 4, components=TABLE_1, margins="t") for _ in range(2))
    parts = [backwards.part(number, ignore_progress) for number in (3, 2, 1, 0)][::-1]
    assert backwards.finish(json.loads(json.dumps(parts)), ignore_progress) == run_here(forwards)


def test_swapped_twins_are_matched_back():
    twins = [gaussian(0.8, weight=0.5), gaussian(-0.5, weight=0.5)]
    original, swapped = Mixture.from_document(2, twins), Mixture.from_document(2, twins[::-1])
    assert matched(original, swapped, Sample.from_rows(draw(twins, 200))) == list(swapped.components[::-1])


@pytest.mark.parametrize("request_", [{}, {"components": structure("clayton", "gumbel", "t")}])
def test_few_weakly_dependent_rows_finish(request_):
    summary = run_here(work_for(table_of(draw([gaussian(0.078)], 100)), 30, **request_))
    assert summary["replicates"] == 30
    assert summary["failed"] <= 3
    json.dumps(summary, allow_nan=False)


def test_failed_replicates_are_counted_and_left_out(monkeypatch):
    work = work_for(table_of(draw(TABLE_1, 200)), 9, components=structure("frank"))
    outcomes, real = iter([False, True, True] * 3), bootstrap.refit
    monkeypatch.setattr(bootstrap, "refit", lambda *arguments: real(*arguments) if next(outcomes) else None)
    summary = run_here(work)
    assert summary["failed"] == 3
    assert summary["warnings"] == [
        "3 of 9 replicates failed and were left out. The standard errors may be too small; use more rows, "
        "or a simpler structure."
    ]


def test_a_parameter_at_its_bound_is_flagged():
    summary = run_here(work_for(table_of(draw([gaussian(-0.5)], 200)), 5, components=structure("gumbel")))
    assert summary["components"][0]["theta"]["at_bound"]


def test_a_block_longer_than_half_the_rows_is_refused():
    with pytest.raises(InputError, match="block_length"):
        work_for(table_of(draw(TABLE_1, 100)), 5, 51, components=structure("frank"))


def test_parts_that_the_first_release_saved_still_finish():
    work = work_for(table_of(draw(TABLE_1, 200)), 4, components=structure("frank"), margins="normal")
    parts = [work.part(number, ignore_progress) for number in range(4)]
    for n_old in (2, 4):
        mixed = [part["components"] for part in parts[:n_old]] + parts[n_old:]
        assert work.finish(mixed, ignore_progress)["components"] == run_here(work)["components"]


def test_a_few_replicates_at_another_optimum_do_not_inflate_a_standard_error():
    values = np.random.default_rng(0).normal(10, 1, 2000)
    values[:40] = 40
    assert standard_error(values) == pytest.approx(1, abs=0.06)
    # Beside a bound, where most replicates are equal, the others are the spread.
    values = np.where(np.arange(100) < 80, 1.0, 2.0)
    assert standard_error(values) == values.std(ddof=1)


@pytest.mark.slow
def test_a_predictive_models_replicates_follow_a_bend_and_spread_as_a_share_does():
    x = bent(400, 0)
    model, replicates, *_ = bootstrapped(x, 60)
    answers, cut = Answers(model, 1.0), np.quantile(x, [0.2, 0.8], axis=0)
    figures = answers.probability_figures({"x2": cut[1, 1]}, {"x1": cut[0, 0]}, NO_CONDITIONS, "data")
    found, share = (
        answers.interval(figures, replicates, 0.9),
        np.mean((x[:, 1] > cut[1, 1]) & (x[:, 0] <= cut[0, 0])),
    )
    lower, upper = found.lower["probability"], found.upper["probability"]
    assert lower < share < upper
    assert "structure_held" not in [warning.code for warning in found.warnings]
    assert upper - lower == pytest.approx(2 * 1.645 * np.sqrt(share * (1 - share) / 400), rel=0.4)


@pytest.mark.slow
def test_an_interval_of_a_predictive_model_that_treats_pairs_alike_is_warned_of():
    model, replicates, *_ = bootstrapped(np.random.default_rng(0).normal(size=(150, 6)), 20)
    answers = Answers(model, 1.0)
    for figures, is_joint in (
        (answers.dependence_figures(["x1", "x2"]), True),
        (answers.quantiles([0.5]), False),
    ):
        assert (
            "structure_held" in [w.code for w in answers.interval(figures, replicates, 0.8).warnings]
        ) == is_joint

"""The default fit's check for a poor fit runs on every kind of table, or says that it did not."""

import numpy as np
import pytest
from scipy import special

from benchmarks.support.atom_margins import MARGINS
from benchmarks.support.mixtures import archimedean, draw, gaussian, student
from benchmarks.support.public_data import read
from models.copula.data.source.table import table_of
from models.copula.diagnostics import diagnostics_in
from models.copula.fitting import fit


def bent(n, p):
    """Gaussian columns, of which the second follows the square of the first."""
    z = special.ndtri(draw([gaussian(0.4, p)], n, p))
    z[:, 1] = z[:, 0] ** 2 + z[:, 1] / 3
    return z


def said(code, x, **request):
    return [each for each in diagnostics_in(fit(x, **request)["fit"]) if each.code == code]


def with_gaps(x):
    return np.where(np.random.default_rng(0).random(x.shape) < 0.15, np.nan, x)


@pytest.mark.parametrize(
    ("x", "asked"),
    [
        pytest.param(bent(60, 2), {}, id="few rows"),
        pytest.param(np.c_[bent(300, 2)[:, 0].round(), bent(300, 2)[:, 1]], {}, id="one column rounded"),
        pytest.param(bent(300, 3).round(), {}, id="all rounded"),
        pytest.param(with_gaps(bent(300, 3)), {"gaps": "use"}, id="gaps"),
    ],
)
def test_a_bend_is_caught(x, asked):
    (warning,) = said("poor_fit", x, **asked)
    assert warning.severity == "warning"


def test_among_many_columns_the_bent_pair_is_named_and_the_remedy_gains_what_was_said():
    x = bent(200, 18)
    (warning,) = said("poor_fit", x)
    assert warning.columns == ("x1", "x2")
    held_out = fit(x[:, :2], selection="predictive")["fit"]["held_out"]
    assert held_out["mean_log_density"] - held_out["t_copula_mean_log_density"] > warning.facts["lead"] - 0.1


def test_the_corner_that_the_fire_losses_lack_is_caught(data_dir):
    assert said("poor_fit", read("danish_fire"))


def test_too_few_rows_get_a_note():
    (note,) = said("fit_not_checked", bent(15, 2))
    assert (note.severity, "20" in note) == ("note", True)


def test_ties_taken_as_points_get_a_note_whose_remedy_works():
    x = bent(200, 3)
    x[:, 0] = x[:, 0].round()
    (note,) = said("fit_not_checked", x, ties="average")
    assert note.columns == ("x1",)
    assert not said("fit_not_checked", x, ties="auto")


@pytest.mark.slow
@pytest.mark.parametrize("margins", MARGINS)
@pytest.mark.parametrize(("n", "p"), [(40, 3), (1000, 4), (120, 16)])
def test_true_models_raise_no_alarm(margins, n, p):
    for truth in (student(0.5, 4, p), archimedean("gumbel", 2)):
        assert not said("poor_fit", MARGINS[margins](draw([truth], n, p)))


def test_rows_that_lack_the_pair_do_not_dilute_its_bend():
    x = bent(1000, 2)
    x[250::2, 0] = x[251::2, 1] = np.nan
    assert said("poor_fit", x, gaps="use")


def test_survey_weights_get_a_note_in_place_of_a_false_alarm():
    weights = np.random.default_rng(0).lognormal(0, 1.5, 400)
    table = table_of(draw([gaussian(0.6, 3)], 400, 3), w=weights / weights.mean())
    found = diagnostics_in(fit(table, weights="w")["fit"])
    assert {each.code for each in found} & {"poor_fit", "fit_not_checked"} == {"fit_not_checked"}

"""The generalised Pareto margin against scipy and lmoments3, and on rounded peaks."""

import numpy as np
import pytest
from lmoments3 import distr
from scipy import stats

from models.copula.errors import InputError
from models.copula.fitting import fit
from models.copula.margins import margin_from_document

FAMILY = "generalized_pareto"


def peaks(shape, n, seed=0):
    return stats.genpareto.rvs(shape, 5, 2, n, random_state=seed)


def fitted(x, **request):
    other = np.random.default_rng(1).normal(size=len(x))
    margins = {"x1": {"family": FAMILY, **request}}
    return fit(np.column_stack([x, other]), margins=margins, components=[{"family": "frank"}])


def warned(document):
    return [d["code"] for d in document["fit"]["diagnostics"] if d["severity"] == "warning"]


@pytest.mark.parametrize("shape", [-1.5, -0.3, 0, 1e-12, 0.4])
def test_its_functions_are_scipys(shape):
    ours = margin_from_document({"family": FAMILY, "threshold": 5, "scale": 2, "shape": shape})
    theirs, x, u = (
        stats.genpareto(shape, 5, 2),
        np.array([4, 5, 5.5, 6.2, 11, 80]),
        np.array([1e-9, 0.3, 0.999999]),
    )
    for found, wanted in [
        (ours.cdf(x), theirs.cdf(x)),
        (ours.sf(x), theirs.sf(x)),
        (ours.log_density(x), theirs.logpdf(x)),
        (ours.quantile(u), theirs.ppf(u)),
    ]:
        assert found == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize("shape", [-0.4, 0, 0.5])
def test_the_likelihood_is_scipys_and_a_value_at_the_threshold_is_no_atom(shape):
    x = np.append(peaks(shape, 300), [5, 5, 5])
    document = fitted(x, threshold=5)
    theirs, _, scale = stats.genpareto.fit(x, floc=5)
    assert document["margins"][0] == pytest.approx(
        {"family": FAMILY, "threshold": 5, "scale": scale, "shape": theirs}, abs=2e-3
    )
    assert (document["format_version"], warned(document)) == (3, [])


def test_l_moments_are_hoskings_and_guard_a_small_sample():
    x = peaks(0.2, 40)
    theirs, ours = distr.gpa.lmom_fit(x), fitted(x, method="l_moments")["margins"][0]
    assert [ours[name] for name in ("shape", "threshold", "scale")] == pytest.approx(list(theirs.values()))
    guarded, (mean, spread) = fitted(x, threshold=5), stats.lmoment(x - 5, [1, 2])
    assert guarded["fit"]["margins"][0]["method"] == "l_moments"
    assert guarded["margins"][0]["shape"] == pytest.approx(2 - mean / spread)


def test_a_threshold_that_is_not_given_lies_just_below_the_data():
    margin = fitted(x := peaks(-0.3, 2000))["margins"][0]
    assert 4.99 < margin["threshold"] < x.min()
    assert margin["shape"] == pytest.approx(-0.3, abs=0.05)


@pytest.mark.parametrize("step", [0.5, 1])
def test_coarsely_rounded_peaks_have_the_true_tail(step):
    x = np.round(stats.genpareto.rvs(0.1, 0, 2, 200_000, random_state=2) / step) * step
    margin = margin_from_document(fitted(x[x > 5], threshold=5)["margins"][0])
    true = stats.genpareto(0.1, 0, 2)
    assert not margin.has_atoms
    assert margin.quantile(np.array([0.5, 0.99])) == pytest.approx(
        true.isf(true.sf(5 + step / 2) * np.array([0.5, 0.01])), rel=0.015
    )


def test_a_value_under_the_threshold_is_refused():
    with pytest.raises(InputError, match=r"at least its threshold .*/events"):
        fitted(peaks(0, 50), threshold=6)

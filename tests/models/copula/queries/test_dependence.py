"""Rank correlations and tail dependence against closed forms."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from benchmarks.support.mixtures import archimedean, gaussian, student
from models.copula.errors import InputError
from models.copula.queries.basic.dependence import dependence
from tests.support.mixtures import mixture_of, random_components


def debye(order, x):
    return float(order / mp.mpf(x) ** order * mp.quad(lambda t: t**order / mp.expm1(t), [0, x]))


@pytest.mark.parametrize(
    ("component", "tau"),
    [
        *[(gaussian(rho), 2 / np.pi * np.arcsin(rho)) for rho in (0, 0.5, 0.9999, -0.999999)],
        *[(student(0.5, df), 1 / 3) for df in (0.5, 4)],
        *[(archimedean("clayton", theta), theta / (theta + 2)) for theta in (0.01, 3, 200)],
        *[(archimedean("gumbel", theta), 1 - 1 / theta) for theta in (1, 2, 1000)],
        *[(archimedean("frank", theta), 1 - 4 * (1 - debye(1, theta)) / theta) for theta in (-5, 98.11)],
        (archimedean("clayton", 2, reflect=[True, False]), -0.5),
    ],
)
def test_one_familys_tau_is_its_closed_form(component, tau):
    found = dependence(mixture_of(2, component))
    assert abs(found.kendall_tau[0, 1] - tau) <= found.error < 1e-7


def test_rho_is_the_mean_of_the_components_closed_forms():
    found = dependence(
        mixture_of(3, gaussian(0.7, 3, 0.6), archimedean("frank", 6, 0.4, reflect=[False, False, True]))
    )
    of_gaussian, of_frank = 6 / np.pi * np.arcsin(0.35), 1 - 2 * (debye(1, 6) - debye(2, 6))
    assert found.spearman_rho[0, 1] == pytest.approx(0.6 * of_gaussian + 0.4 * of_frank, abs=1e-8)
    assert found.spearman_rho[2, 0] == pytest.approx(0.6 * of_gaussian - 0.4 * of_frank, abs=1e-8)


def test_tau_of_a_gaussian_mixture_counts_every_pair_of_parts():
    proportions, means = np.array([0.4, 0.6]), np.array([[-1, 0.5], [1, -0.2]])
    covariances = np.array([[[1, 0.8], [0.8, 1]], [[0.5, -0.3], [-0.3, 2]]])
    concordant = sum(
        proportions[k]
        * proportions[j]
        * stats.multivariate_normal.cdf([0, 0], means[k] - means[j], covariances[k] + covariances[j])
        for k in (0, 1)
        for j in (0, 1)
    )
    component = {
        "proportions": proportions.tolist(),
        "means": means.tolist(),
        "covariances": covariances.tolist(),
    }
    found = dependence(mixture_of(2, component | {"family": "gaussian_mixture"}))
    assert found.kendall_tau[0, 1] == pytest.approx(4 * concordant - 1, abs=1e-7)


def test_a_reflection_moves_tail_dependence_to_another_corner():
    found = dependence(mixture_of(3, archimedean("clayton", 2, reflect=[True, True, False])))
    assert found.upper_tail[0].tolist() == [1, pytest.approx(2**-0.5), 0]
    assert (found.lower_tail == np.eye(3)).all()


def test_chosen_columns_give_their_part_of_the_whole():
    mixture = mixture_of(4, *random_components(np.random.default_rng(0), 4))
    whole, part = dependence(mixture, seconds=1), dependence(mixture, [3, 1])
    for name in ("kendall_tau", "spearman_rho", "lower_tail", "upper_tail"):
        assert abs(getattr(part, name)[0, 1] - getattr(whole, name)[3, 1]) <= whole.error + part.error


def test_with_little_time_the_error_says_so_and_with_less_it_is_refused():
    mixture = mixture_of(30, gaussian(0.9, 30, 0.5), gaussian(0, 30, 0.5))
    found = dependence(mixture, seconds=0.1)
    exact = (np.arcsin(0.9) + 2 * np.arcsin(0.45)) / (2 * np.pi)
    assert 1e-8 < abs(found.kendall_tau[7, 21] - exact) <= found.error
    with pytest.raises(InputError, match="fewer `columns`"):
        dependence(mixture, seconds=0.001)

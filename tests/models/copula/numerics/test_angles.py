import numpy as np
import pytest

from models.copula.families.gaussian import Gaussian
from models.copula.numerics.angles import angles_from_correlation, correlation_from_angles


def test_three_angles_give_the_papers_matrix():
    a21, a31, a32 = 0.4, 2.0, 1.1
    r32 = np.cos(a21) * np.cos(a31) + np.sin(a21) * np.cos(a32) * np.sin(a31)
    expected = [[1, np.cos(a21), np.cos(a31)], [np.cos(a21), 1, r32], [np.cos(a31), r32, 1]]
    assert correlation_from_angles(np.array([a21, a31, a32])) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("p", [2, 5, 30])
def test_any_angles_give_a_correlation_matrix_that_gives_them_back(p):
    angles = np.random.default_rng(p).uniform(1.1, 2.0, p * (p - 1) // 2)
    copula = Gaussian.from_parameters(p, {"correlation": correlation_from_angles(angles).tolist()})
    assert copula.angles == pytest.approx(angles, abs=1e-8)


def test_a_correlation_near_one_keeps_its_small_angle():
    assert angles_from_correlation(np.array([[1, 0.9999], [0.9999, 1]])) == pytest.approx([np.arccos(0.9999)])

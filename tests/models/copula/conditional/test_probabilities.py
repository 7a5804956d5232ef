"""Box probabilities against values that share no method with the product."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, special

from benchmarks.support.mixtures import archimedean, gaussian, student
from models.copula.errors import InputError
from models.copula.numerics.points import Points
from models.copula.queries.basic.probability import cdf, probability
from tests.reference.oracle import GENERATORS
from tests.support.mixtures import mixture_of, one_factor


def box(mixture, lower, upper, given=None, **options):
    tails = {column: (u, 1 - u) for column, u in (given or {}).items()}
    values, errors = probability(
        mixture, Points.from_rows([lower]), Points.from_rows([upper]), tails, **options
    )
    return values[0], errors[0]


def signed_corners(family, theta, lower, upper, given=()):
    """Inclusion and exclusion, with enough digits that nothing cancels."""
    psi, inverse = GENERATORS[family]
    with mp.workdps(400):
        a = mp.mpf(theta)
        t = mp.fsum(inverse(mp.mpf(u), a) for u in given)

        def derivative(s):
            return mp.diff(lambda r: psi(t * r + s, a), 1, len(given))

        sides = [
            [(sign, inverse(mp.mpf(u), a)) for sign, u in ((1, high), (-1, low)) if u > 0]
            for low, high in zip(lower, upper, strict=True)
        ]
        total = mp.fsum(
            mp.fprod(sign for sign, _ in corner) * derivative(mp.fsum(s for _, s in corner))
            for corner in itertools.product(*sides)
        )
        return float(total / derivative(0))


def one_factor_box(loadings, lower, upper, df=None):
    """Given the factor and the t's radius the columns are independent. Bounds are quantiles."""
    loadings = np.asarray(loadings)[:, None, None]
    z = np.linspace(-13, 13, 261)
    log_radius = np.linspace(-18, 2.5, 300) if df else np.zeros(1)
    radius = np.exp(log_radius)[:, None]
    weights = np.exp((df or 0) * (np.log(radius) - radius**2 / 2) - z**2 / 2)
    low, high = (
        (np.asarray(side)[:, None, None] * radius - loadings * z) / np.sqrt(1 - loadings**2)
        for side in (lower, upper)
    )
    masses = special.ndtr(np.minimum(high, -low)) - special.ndtr(np.minimum(low, -high))
    return (weights * masses.prod(axis=0)).sum() / weights.sum()


def quantiles(u, df=None):
    u = np.asarray(u, dtype=float)
    size = np.abs(special.stdtrit(df, np.minimum(u, 1 - u)) if df else special.ndtri(np.minimum(u, 1 - u)))
    return np.copysign(np.where((u == 0) | (u == 1), np.inf, size), u - 0.5)


def elliptical(loadings, df):
    component = {"family": "t", "df": df} if df else {"family": "gaussian"}
    return mixture_of(len(loadings), component | {"correlation": one_factor(loadings)})


ARCHIMEDEAN = [
    *[("clayton", theta) for theta in (1e-4, 2, 200)],
    *[("frank", theta) for theta in (1e-3, 5, 500)],
    *[("gumbel", theta) for theta in (1, 1.000001, 1.5, 100)],
]


@pytest.mark.parametrize(("family", "theta"), ARCHIMEDEAN)
@pytest.mark.parametrize(("p", "u"), [(2, 1e-9), (10, 1e-6), (30, 1e-3), (30, 0.6)])
def test_a_survival_copula_keeps_nine_digits_where_its_corners_cancel(family, theta, p, u):
    psi, inverse = GENERATORS[family]
    with mp.workdps(400):
        s = inverse(1 - mp.mpf(u), mp.mpf(theta))
        exact = float(
            mp.fsum((-1) ** k * mp.binomial(p, k) * psi(k * s, mp.mpf(theta)) for k in range(p + 1))
        )
    (value,), (error,) = cdf(
        mixture_of(p, archimedean(family, theta, reflect=[True] * p)), np.full((1, p), u)
    )
    assert value == pytest.approx(exact, rel=1e-9, abs=0)
    assert abs(value - exact) <= error < 1e-7 * exact


@pytest.mark.parametrize(
    ("family", "theta"), [("clayton", 0.7), ("frank", 9), ("gumbel", 2.5), ("gumbel", 1.01)]
)
@pytest.mark.parametrize("given", [(), (0.9,), (1e-4, 0.02)])
def test_an_archimedean_box_with_sides_of_every_size_is_exact_given_any_columns(family, theta, given):
    lower, upper = [0.3, 1 - 1e-7, 0, 0.5, 1e-5], [0.30001, 1, 0.01, 0.99, 0.2]
    mixture, d = mixture_of(5 + len(given), archimedean(family, theta)), len(given)
    value, error = box(mixture, [0] * d + lower, [1] * d + upper, dict(enumerate(given)))
    exact = signed_corners(family, theta, lower, upper, given)
    assert abs(value - exact) <= error < 1e-7 * exact


def test_a_partly_reflected_cdf_is_a_box_of_the_plain_copula():
    mixture = mixture_of(4, archimedean("gumbel", 3, reflect=[True, False, True, False]))
    (value,), _ = cdf(mixture, np.array([[2**-20, 0.5, 2**-10, 0.25]]))
    exact = signed_corners("gumbel", 3, [1 - 2**-20, 0, 1 - 2**-10, 0], [1, 0.5, 1, 0.25])
    assert value == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize("df", [None, 4])
@pytest.mark.parametrize(
    ("p", "u", "accuracy"), [(2, 1e-9, 1e-6), (6, 1e-3, 2e-4), (10, 1e-6, 2e-4), (30, 1e-6, 5e-3)]
)
def test_a_rare_elliptical_event_has_a_small_relative_error(df, p, u, accuracy):
    loadings = np.linspace(0.5, 0.85, p)
    value, error = box(elliptical(loadings, df), [1 - u] * p, [1] * p)
    exact = one_factor_box(loadings, quantiles([1 - u] * p, df), [np.inf] * p, df)
    assert abs(value - exact) <= error < accuracy * exact


def test_a_rare_event_against_the_correlations_is_still_accurate():
    loadings = [0.8, -0.8, 0.7, -0.6, 0.9, 0.75]
    value, error = box(elliptical(loadings, None), [0.999] * 6, [1] * 6)
    exact = one_factor_box(loadings, quantiles([0.999] * 6), [np.inf] * 6)
    assert exact < 1e-20
    assert abs(value - exact) <= error < 2e-4 * exact


def random_box_errors(n_boxes, seconds):
    """Each box's true error and its stated one, relative to the probability."""
    rng = np.random.default_rng(0)
    for _ in range(n_boxes):
        p, df = rng.integers(2, 11), rng.choice([None, rng.uniform(2, 20)])
        loadings = rng.uniform(-0.6, 0.95, p)
        lower, upper = np.sort(special.ndtr(rng.normal(0, 2, (2, p))), axis=0)
        side = rng.integers(3, size=p)
        lower, upper = np.where(side == 0, 0, lower), np.where(side == 1, 1, upper)
        value, error = box(elliptical(loadings, df), lower, upper, seconds=seconds)
        exact = one_factor_box(loadings, quantiles(lower, df), quantiles(upper, df), df)
        yield abs(value / exact - 1), error / exact


@pytest.mark.slow
def test_the_stated_error_covers_the_true_one_and_is_not_idle():
    true, stated = np.array(list(random_box_errors(100, seconds=0.1))).T
    assert np.mean(true <= stated) >= 0.98
    assert np.median(stated) < 1e-3
    assert np.median(true / stated) > 0.02


def test_a_rare_event_of_a_gaussian_mixture_is_the_sum_over_its_parts():
    p, proportions = 6, np.array([0.7, 0.3])
    loadings, means, sds = (
        [np.full(p, 0.4), np.linspace(0.6, 0.9, p)],
        np.array([0.5, -1.0]),
        np.array([1.0, 0.6]),
    )
    component = {
        "family": "gaussian_mixture",
        "proportions": proportions.tolist(),
        "means": np.repeat(means[:, None], p, axis=1).tolist(),
        "covariances": [
            (sd**2 * np.array(one_factor(a))).tolist() for sd, a in zip(sds, loadings, strict=True)
        ],
    }
    x = optimize.brentq(lambda x: proportions @ special.ndtr((x - means) / sds) - 1e-5, -10, 0, xtol=1e-14)
    exact = proportions @ [
        one_factor_box(loadings[k], [-np.inf] * p, [(x - means[k]) / sds[k]] * p) for k in (0, 1)
    ]
    value, error = box(mixture_of(p, component), [0] * p, [1e-5] * p)
    assert abs(value - exact) <= error < 2e-4 * exact


def test_a_conditional_t_probability_is_the_derivative_of_a_joint_one():
    loadings, df, step = [0.8, 0.6, -0.5, 0.7], 3.5, 1e-6
    lower, upper = [0.02 - step, 0, 0.6, 0.1], [0.02 + step, 0.05, 1, 0.4]
    exact = one_factor_box(loadings, quantiles(lower, df), quantiles(upper, df), df) / (2 * step)
    assert box(elliptical(loadings, df), lower, upper, {0: 0.02})[0] == pytest.approx(exact, rel=1e-6)


def test_an_empty_box_has_no_probability_and_an_unbounded_one_has_all():
    mixture = mixture_of(3, gaussian(0.5, 3, 0.5), archimedean("clayton", 2, 0.5))
    assert box(mixture, [0.2, 0, 0], [0.2, 0.5, 0.5]) == (0, 0)
    assert box(mixture, [0] * 3, [1] * 3) == box(mixture, [0] * 3, [1] * 3, {1: 0.3}) == (1, 0)


def test_a_batch_of_every_shape_matches_its_points_one_by_one():
    mixture = mixture_of(
        4, student(0.4, 5, 4, 0.5), archimedean("frank", 3, 0.5, reflect=[True, True, False, True])
    )
    u = np.array(
        [
            [0.3, 1, 0.2, 1],
            [0.5, 0.6, 0.7, 0.8],
            [0, 1, 1, 1],
            [1, 0.1, 0.9, 0.4],
            [1, 1, 0.6, 1],
            [1, 0.2, 1, 0.3],
        ]
    )
    together = cdf(mixture, u)
    alone = np.array([cdf(mixture, row[None]) for row in u])[:, :, 0].T
    assert (np.abs(together.values - alone[0]) <= together.errors + alone[1]).all()


def test_a_batch_too_dear_is_refused_with_a_size_that_is_answered():
    mixture, u = mixture_of(8, student(0.5, 4, 8)), np.full((5000, 8), 0.5)
    with pytest.raises(InputError, match=r"limit is 0\.2 s.*at most (\d+) points") as refusal:
        cdf(mixture, u, seconds=0.2)
    most = int(str(refusal.value).split("at most ")[1].split()[0])
    values, errors = cdf(mixture, u[:most], seconds=0.2)
    assert (np.abs(values - 1 / 9) <= errors).all()

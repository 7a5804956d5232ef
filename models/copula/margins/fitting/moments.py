"""Fitting by moments or L-moments.

Each distribution is loc + scale * Z, where Z has at most one shape. So the shape follows from a ratio of the
sample's moments, and then the scale and the location from the first two.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from models.copula.arrays import Array
from models.copula.errors import InputError
from models.copula.margins import MARGINS, Margin
from models.copula.margins.base import mean_and_deviation

_ROOT_PI, _LOG_2, _LOG_3 = np.sqrt(np.pi), np.log(2), np.log(3)


class _Standard(NamedTuple):
    """`summary` maps a shape to Z's mean, spread and, with three parameters, skewness. `shapes` bounds it."""

    summary: Callable[[float], Any]
    shapes: tuple[float, float] = (0, 0)


def _gev_l_moments(shape: float) -> tuple[float, ...]:
    gamma, two = special.gamma(1 - shape), _LOG_2 * special.exprel(shape * _LOG_2)
    mean = (gamma - 1) / shape if abs(shape) > 1e-8 else np.euler_gamma
    return mean, gamma * two, 2 * _LOG_3 * special.exprel(shape * _LOG_3) / two - 3


def _gev_moments(shape: float) -> Array:
    if abs(shape) < 0.999e-3:  # the differences below would cancel
        share = 0.5 + shape / 2e-3
        return (1 - share) * _gev_moments(-1e-3) + share * _gev_moments(1e-3)
    one, two, three = special.gamma(1 - shape * np.arange(1, 4))
    deviation = np.sqrt(two - one**2) * np.sign(shape)
    return np.array(
        [(one - 1) / shape, deviation / shape, (three - 3 * one * two + 2 * one**3) / deviation**3]
    )


def _pearson_l_moments(skew: float) -> tuple[float, ...]:
    if abs(skew) < 1e-3:
        return 0, 1 / _ROOT_PI, skew / np.sqrt(12 * np.pi)
    a = 4 / skew**2
    l_skewness = np.sign(skew) * (6 * special.betainc(a, 2 * a, 1 / 3) - 3)
    return 0, special.poch(a, 0.5) / np.sqrt(np.pi * a), l_skewness


def _weibull_moments(shape: float) -> tuple[float, ...]:
    mean = special.gamma(1 + 1 / shape)
    return mean, np.sqrt(special.gamma(1 + 2 / shape) - mean**2)


def _pareto_l_moments(shape: float) -> tuple[float, ...]:
    return 1 / (1 - shape), 1 / (1 - shape) / (2 - shape), (1 + shape) / (3 - shape)


def _pareto_moments(shape: float) -> tuple[float, ...]:
    root = np.sqrt(1 - 2 * np.float64(shape))
    return 1 / (1 - shape), 1 / (1 - shape) / root, 2 * (1 + shape) * root / (1 - 3 * shape)


_STANDARDS = {
    "l_moments": {
        "normal": _Standard(lambda _: (0, 1 / _ROOT_PI)),
        "gumbel": _Standard(lambda _: (np.euler_gamma, _LOG_2)),
        "exponential": _Standard(lambda _: (1, 0.5)),
        "gev": _Standard(_gev_l_moments, (-10, 1 - 1e-9)),
        **dict.fromkeys(("pearson3", "log_pearson3"), _Standard(_pearson_l_moments, (-50, 50))),
        "lognormal": _Standard(lambda s: np.exp(s * s / 2) * np.array([1, special.erf(s / 2)]), (1e-9, 10)),
        "gamma": _Standard(lambda a: (a, special.poch(a, 0.5) / _ROOT_PI), (1e-6, 1e12)),
        "weibull": _Standard(
            lambda k: special.gamma(1 + 1 / k) * np.array([1, -np.expm1(-_LOG_2 / k)]), (0.02, 1e6)
        ),
        "pareto": _Standard(lambda a: (1 / (a - 1), a / (a - 1) / (2 * a - 1)), (1 + 1e-9, 1e6)),
        "generalized_pareto": _Standard(_pareto_l_moments, (-10, 1 - 1e-9)),
    },
    "moments": {
        "normal": _Standard(lambda _: (0, 1)),
        "gumbel": _Standard(lambda _: (np.euler_gamma, np.pi / np.sqrt(6))),
        "exponential": _Standard(lambda _: (1, 1)),
        "gev": _Standard(_gev_moments, (-5, 1 / 3 - 1e-9)),
        **dict.fromkeys(("pearson3", "log_pearson3"), _Standard(lambda skew: (0, 1, skew), (-50, 50))),
        "lognormal": _Standard(lambda s: np.exp(s * s / 2) * np.sqrt([1, np.expm1(s * s)]), (1e-9, 10)),
        "gamma": _Standard(lambda a: (a, np.sqrt(a)), (1e-6, 1e12)),
        "weibull": _Standard(_weibull_moments, (0.02, 1e5)),
        "pareto": _Standard(lambda a: (1 / (a - 1), np.sqrt(a / (a - 2)) / (a - 1)), (2 + 1e-9, 1e6)),
        "generalized_pareto": _Standard(_pareto_moments, (-10, 1 / 3 - 1e-9)),
    },
}


def has_method(family: str, method: str) -> bool:
    """Whether the family can be fitted by `method`, moments or l_moments."""
    return family in _STANDARDS[method] or (
        method == "moments" and family in ("poisson", "negative_binomial", "beta")
    )


def by_moments(family: str, method: str, values: Array, counts: Array, held: Mapping[str, float]) -> Margin:
    """Fit a family by `method`, moments or l_moments, to values (m,) seen `counts` (m,) times."""
    kind, values = MARGINS[family], np.log10(values) if family == "log_pearson3" else values
    if counts.sum() <= 3:
        raise InputError(f"Method {method!r} needs more than 3 values beside the atoms; use 'likelihood'.")
    sample = (_moments if method == "moments" else _l_moments)(values, counts)
    names = kind.parameter_names()
    try:
        with np.errstate(all="ignore"):
            found = with_moments(family, method, sample, held)
        return kind.from_parameters({name: float(held.get(name, found[name])) for name in names})
    except (ValueError, ZeroDivisionError):
        given = " with the given parameters" if held else ""
        raise InputError(
            f"No {family} distribution{given} has the {method} of these "
            "values; use the method 'likelihood', or another margin."
        ) from None


def with_moments(family: str, method: str, sample: Array, held: Mapping[str, float]) -> Mapping[str, float]:
    """The family's parameters for a sample's mean, spread and skewness.

    Raises ValueError if there are none.
    """
    if family == "beta":
        width = held["upper"] - held["lower"]
        share, variance = (sample[0] - held["lower"]) / width, (sample[1] / width) ** 2
        total = (
            held["a"] / share
            if "a" in held
            else held["b"] / (1 - share)
            if "b" in held
            else share * (1 - share) / variance - 1
        )
        return {"a": share * total, "b": (1 - share) * total, **held}
    if family not in _STANDARDS[method]:
        mean = held.get("mean", sample[0])
        return {"mean": mean, "size": mean**2 / (sample[1] ** 2 - mean)}
    standard = _STANDARDS[method][family]
    if family == "lognormal":  # its loc is the log of a scale, and its scale a shape
        scale = np.exp(held["loc"]) if "loc" in held else None
        _, scale, shape = _matched(standard, sample, False, scale, held.get("scale"))
        return {"loc": np.log(scale), "scale": shape}
    if family == "generalized_pareto":  # its threshold is a location, which is usually known
        origin = held.get("threshold", 0.0)
        excess, is_free = sample - [origin, 0, 0], "threshold" not in held
        if method == "moments" and (not is_free or "shape" in held):  # the skewness need not exist
            standard = standard._replace(shapes=(standard.shapes[0], 0.5 - 1e-9))
        loc, scale, shape = _matched(standard, excess, is_free, held.get("scale"), held.get("shape"))
        return {"threshold": loc, "scale": scale, "shape": shape}
    has_loc, shape_held = "loc" in MARGINS[family].parameter_names(), held.get("shape", held.get("skew"))
    loc, scale, shape = _matched(standard, sample, has_loc, held.get("scale"), shape_held)
    return {"loc": loc, "scale": scale, "shape": shape, "skew": shape}


def _matched(
    standard: _Standard, sample: Array, has_loc: bool, scale: float | None, shape: float | None
) -> tuple[float, float, float]:
    def miss(shape: float) -> float:
        own = standard.summary(shape)
        if has_loc:
            return own[2] - sample[2]
        return own[1] / own[0] - sample[1] / sample[0] if scale is None else scale * own[0] - sample[0]

    if shape is None:
        shape = optimize.brentq(miss, *standard.shapes, maxiter=500) if any(standard.shapes) else 0.0
    elif not standard.shapes[0] <= shape <= standard.shapes[1]:
        raise ValueError("the distribution lacks these moments")
    own = standard.summary(shape)
    found = sample[int(has_loc)] / own[int(has_loc)] if scale is None else scale
    return sample[0] - found * own[0], found, shape


def _moments(values: Array, counts: Array) -> Array:
    """The mean, standard deviation and skew, with the usual corrections for the size of the sample."""
    n, (mean, deviation) = counts.sum(), mean_and_deviation(values, counts)
    deviation *= np.sqrt(n / (n - 1))
    return np.array([mean, deviation, counts @ ((values - mean) / deviation) ** 3 * n / (n - 1) / (n - 2)])


def _l_moments(values: Array, counts: Array) -> Array:
    """The mean, L-scale and L-skewness, from the expected maxima M2 and M3 of two and three rows.

    The L-scale is M2 - mean, and the L-skewness is 2 (M3 - mean) / (M2 - mean) - 3.
    """
    mean, ranks = mean_and_deviation(values, counts)[0], np.append(0, np.cumsum(counts))
    pairs, triples = ranks * (ranks - 1), ranks * (ranks - 1) * (ranks - 2)
    of_two, of_three = (np.diff(ways) @ (values - mean) / ways[-1] for ways in (pairs, triples))
    return np.array([mean, of_two, 2 * of_three / of_two - 3])

"""Frozen scipy distributions as margins. scipy itself is not imported."""

from collections.abc import Callable
from math import isfinite, log, sqrt
from typing import Any

import numpy as np

from copulamix.connection import Json

_MOST_VALUES = 10_000


def _pareto(threshold: float, scale: float, shape: float) -> Json:
    return {"family": "generalized_pareto", "threshold": threshold, "scale": scale, "shape": shape}


def _gamma(a: float, loc: float, scale: float) -> Json:
    if loc:
        return {"family": "pearson3", "loc": loc + a * scale, "scale": sqrt(a) * scale, "skew": 2 / sqrt(a)}
    return {"family": "gamma", "shape": a, "scale": scale}


def _normal(loc: float, scale: float, **limits: float) -> Json:
    return {"family": "normal", "loc": loc, "scale": scale} | {k: x for k, x in limits.items() if isfinite(x)}


# By scipy's name, from its own parameters. None stands for a shift that the counterpart cannot have.
_CONTINUOUS: dict[str, Callable[..., Json | None]] = {
    "norm": _normal,
    "halfnorm": lambda loc, scale: _normal(loc, scale, lower=loc),
    "truncnorm": lambda a, b, loc, scale: _normal(loc, scale, lower=loc + a * scale, upper=loc + b * scale),
    "t": lambda df, loc, scale: {"family": "t", "df": df, "loc": loc, "scale": scale},
    "cauchy": lambda loc, scale: {"family": "t", "df": 1, "loc": loc, "scale": scale},
    "lognorm": lambda s, loc, scale: None if loc else {"family": "lognormal", "loc": log(scale), "scale": s},
    "gamma": _gamma,
    "erlang": _gamma,
    "chi2": lambda df, loc, scale: _gamma(df / 2, loc, 2 * scale),
    "pearson3": lambda skew, loc, scale: {"family": "pearson3", "loc": loc, "scale": scale, "skew": skew},
    "expon": lambda loc, scale: _pareto(loc, scale, 0) if loc else {"family": "exponential", "scale": scale},
    "weibull_min": lambda c, loc, scale: None if loc else {"family": "weibull", "shape": c, "scale": scale},
    "rayleigh": lambda loc, scale: (
        None if loc else {"family": "weibull", "shape": 2, "scale": sqrt(2) * scale}
    ),
    "gumbel_r": lambda loc, scale: {"family": "gumbel", "loc": loc, "scale": scale},
    # scipy's shape has the opposite sign.
    "genextreme": lambda c, loc, scale: {"family": "gev", "loc": loc, "scale": scale, "shape": -c},
    "invweibull": lambda c, loc, scale: {
        "family": "gev",
        "loc": loc + scale,
        "scale": scale / c,
        "shape": 1 / c,
    },
    "genpareto": lambda c, loc, scale: _pareto(loc, scale, c),
    "pareto": lambda b, loc, scale: _pareto(loc + scale, scale / b, 1 / b),
    "lomax": lambda c, loc, scale: (
        _pareto(loc, scale / c, 1 / c) if loc else {"family": "pareto", "scale": scale, "shape": c}
    ),
    "beta": lambda a, b, loc, scale: {"family": "beta", "a": a, "b": b, "lower": loc, "upper": loc + scale},
    "uniform": lambda loc, scale: {"family": "bounded_uniform", "lower": loc, "upper": loc + scale},
    "triang": lambda c, loc, scale: {
        "family": "triangular",
        "lower": loc,
        "mode": loc + c * scale,
        "upper": loc + scale,
    },
}
_COUNTS: dict[str, Callable[..., Json]] = {
    "bernoulli": lambda p: {"family": "bernoulli", "p": p},
    "poisson": lambda mu: {"family": "poisson", "mean": mu},
    "nbinom": lambda n, p: {"family": "negative_binomial", "mean": n * (1 - p) / p, "size": n},
}


def is_distribution(value: object) -> bool:
    """Whether it is one of scipy's, frozen or not, or another library's that looks like them."""
    return hasattr(value, "cdf")


def margin_of(distribution: Any) -> Json:
    """The margin with the same distribution. Raises ValueError, with its name, if there is none."""
    if hasattr(distribution, "xk"):  # rv_discrete(values=...), which needs no freezing
        distribution = distribution()
    if not hasattr(distribution, "dist"):
        name = getattr(distribution, "name", None) or type(distribution).__name__
        raise ValueError(f"{name} is no frozen scipy distribution. Give one such as stats.gamma(2, scale=5).")
    kind = distribution.dist
    is_scipys = type(kind).__module__.startswith("scipy.")
    name, is_discrete = kind.name if is_scipys else type(kind).__name__, hasattr(kind, "pmf")
    names = [*(kind.shapes or "").replace(",", " ").split(), "loc", *([] if is_discrete else ["scale"])]
    given = {"loc": 0, "scale": 1} | dict(zip(names, distribution.args, strict=False)) | distribution.kwds
    if any(np.ndim(given[each]) for each in names) or np.isnan(distribution.support()).any():
        raise ValueError(f"The parameters of {name} must be single numbers within their ranges.")
    parameters = {each: float(given[each]) for each in names}
    if is_discrete:
        shift = parameters.pop("loc")
        found = _COUNTS[name](**parameters) if name in _COUNTS and not shift else _table(distribution, shift)
    else:
        found = _CONTINUOUS[name](**parameters) if name in _CONTINUOUS else None
    if found is None:
        shifted = " with a loc other than 0" if name in _CONTINUOUS or name in _COUNTS else ""
        raise ValueError(
            f"scipy's {name}{shifted} has no counterpart among the margins. Give many draws of it instead, "
            "such as its rvs(100_000)."
        )
    return found


def _table(distribution: Any, shift: float) -> Json | None:
    if hasattr(distribution.dist, "xk"):
        return {
            "family": "discrete",
            "values": distribution.dist.xk + shift,
            "probabilities": distribution.dist.pk,
        }
    low, high = distribution.support()
    if not high - low < _MOST_VALUES:
        return None
    values = np.arange(low, high + 1)
    return {"family": "discrete", "values": values, "probabilities": distribution.pmf(values)}

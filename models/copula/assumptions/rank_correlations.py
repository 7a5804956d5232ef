"""The parameter that gives a copula a stated Kendall's tau or Spearman's rho."""

import numpy as np
from scipy import interpolate, optimize, special

from models.copula.arrays import Array
from models.copula.errors import InputError
from models.copula.families.archimedean.copula import Archimedean
from models.copula.mixture import Component, Mixture
from models.copula.queries.basic.dependence import dependence

MEASURES = ("kendall_tau", "spearman_rho")
_MOST_NODES = 401
# Beyond it the integrals of a family's measures lose their accuracy.
_STRONGEST = 0.999


def correlation_for(measure: str, values: Array, df: float | None) -> Array:
    """The correlations of a Gaussian copula, or with `df` of a t copula, elementwise."""
    if measure == "kendall_tau":
        return np.sin(np.pi / 2 * values)
    if df is None:
        return 2 * np.sin(np.pi / 6 * values)
    correlations, rhos = _spearman_of_t(df)
    return np.asarray(np.sign(values) * interpolate.CubicSpline(rhos, correlations)(np.abs(values)))


def measure_for(measure: str, correlation: float, df: float | None) -> float:
    """The inverse of `correlation_for`."""
    if measure == "kendall_tau":
        return float(2 / np.pi * np.arcsin(correlation))
    if df is None:
        return float(6 / np.pi * np.arcsin(correlation / 2))
    return float(np.sign(correlation) * interpolate.CubicSpline(*_spearman_of_t(df))(abs(correlation)))


def _spearman_of_t(df: float) -> tuple[Array, Array]:
    """Correlations r from 0 to 1, and their rho = 6 / pi E arcsin(r V).

    V^2 = G1 G2 / ((G + G1) (G + G2)), for independent gamma variables of shape df / 2. The expectation is a
    trapezoid rule in log(G1 / G) and log(G2 / G).
    """
    shape = df / 2
    reach = 15 / shape + 10 / np.sqrt(shape)
    logs = np.linspace(-reach, reach, int(np.clip(4 * reach, 61, _MOST_NODES)))
    total = np.logaddexp(np.logaddexp(0, logs)[:, None], logs)
    weights = special.softmax(shape * (logs[:, None] + logs - 3 * total))
    root = np.sqrt(special.expit(logs))
    kept = weights > 1e-14
    v, weights = np.outer(root, root)[kept], weights[kept]
    correlations = np.sin(np.linspace(0, np.pi / 2, 41))
    rhos = np.array([weights @ np.arcsin(r * v) for r in correlations])
    return correlations, rhos / rhos[-1]


def theta_for(family: type[Archimedean], measure: str, value: float) -> float:
    """For a positive value of the measure."""
    if value > _STRONGEST:
        raise InputError(f"{measure} is {value:g}, and a {family.family} copula takes at most {_STRONGEST}.")

    def miss(tau: float) -> float:
        pair = Mixture((Component.plain(1.0, family(2, family.theta_near(tau))),))
        return float(getattr(dependence(pair), measure)[0, 1]) - value

    # The starting value is exact for some families, and then gives a round parameter.
    if measure == "kendall_tau" and abs(miss(value)) < 1e-7:
        return family.theta_near(value)
    return family.theta_near(optimize.brentq(miss, value / 3, 1 - (1 - value) / 2, xtol=1e-10))

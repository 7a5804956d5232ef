"""The models and rows that the workloads run on."""

from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.support.mixtures import archimedean, gaussian, structure, student
from models.copula.arrays import Array, Json
from models.copula.dynamics.solver import set_moving
from models.copula.fitting import fit
from models.copula.mixture import Mixture
from models.copula.model import Model

ARCHIMEDEAN = ("clayton", "frank", "gumbel")
NORMAL = ("gaussian", "t", "3 parts", "16 parts")
KINDS = (*ARCHIMEDEAN, *NORMAL)


def _component(kind: str, p: int, theta: float) -> Json:
    if kind in ARCHIMEDEAN:
        return archimedean(kind, theta)
    if not kind.endswith("parts"):
        return gaussian(0.5, p) if kind == "gaussian" else student(0.5, {"t": 5, "heavy t": 0.7}[kind], p)
    n_parts = int(kind.split()[0])
    return {
        "family": "gaussian_mixture",
        "proportions": [1 / n_parts] * n_parts,
        "means": np.random.default_rng(0).normal(size=(n_parts, p)).tolist(),
        "covariances": [gaussian(0.5, p)["correlation"]] * n_parts,
    }


@cache
def mixture(kind: str, p: int, theta: float = 2.0) -> Mixture:
    """Of one component: one of KINDS, "heavy t", or a Gaussian mixture of any number of parts."""
    return Mixture.from_document(p, [_component(kind, p, theta)])


@cache
def _fitted(margins: str) -> Model:
    rng = np.random.default_rng(0)
    rows = rng.poisson(5, (1000, 2)) if margins == "poisson" else rng.standard_t(5, (1000, 2))
    request = {"filter": "garch"} if margins == "filtered" else {"margins": margins}
    return Model.from_document(fit(rows, components=structure("gaussian"), **request))


def model(kind: str, p: int, margins: str = "empirical") -> Model:
    """`margins` is "empirical", "t", "poisson" or "filtered". `kind` may also be "moving t"."""
    if kind == "moving t":
        moving = set_moving(mixture("t", p), 40, 0.5)
        return replace(model("t", p, margins), dynamics=moving.dynamics)
    fitted = _fitted(margins)
    return replace(
        fitted,
        columns=tuple(f"x{j}" for j in range(p)),
        mixture=mixture(kind, p),
        margins=fitted.margins[:1] * p,
        filters=fitted.filters and fitted.filters[:1] * p,
    )


def uniforms(n: int, p: int) -> Array:
    return np.random.default_rng(0).uniform(0.01, 0.99, (n, p))

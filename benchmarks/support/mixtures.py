"""Known mixtures, written as in a model document, and draws from them. The tests use them too."""

import numpy as np

from models.copula.mixture import Mixture

TABLE_1 = [
    {"family": "clayton", "weight": 0.4, "theta": 3},
    {"family": "gumbel", "weight": 0.25, "theta": 10},
    {"family": "gaussian", "weight": 0.35, "correlation": [[1, 0.5], [0.5, 1]]},
]


def gaussian(rho, p=2, weight=1):
    return {"family": "gaussian", "weight": weight, "correlation": (rho + (1 - rho) * np.eye(p)).tolist()}


def student(rho, df, p=2, weight=1):
    return gaussian(rho, p, weight) | {"family": "t", "df": df}


def archimedean(family, theta, weight=1, **more):
    return {"family": family, "weight": weight, "theta": theta, **more}


def structure(*families):
    return [{"family": family} for family in families]


def draw(components, n, p=2, seed=0):
    return Mixture.from_document(p, components).sample(n, np.random.default_rng(seed))

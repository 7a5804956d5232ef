"""First guesses for a component."""

import numpy as np

from models.copula.arrays import Array
from models.copula.families import PARAMETRIC
from models.copula.families.elliptical import as_correlation
from models.copula.mixture import Component, Reflection


def powered(correlation: Array, power: float) -> Array:
    """The same pattern of dependence: tighter for a power above 1, and none for 0."""
    sizes, directions = np.linalg.eigh(correlation)
    sizes = sizes**power
    return as_correlation((directions * np.maximum(sizes, 1e-5 * sizes.max())) @ directions.T)


def guess(family: str, reflect: Reflection, correlation: Array) -> Component:
    """A component for rows whose normal scores have this correlation."""
    signs = np.where(reflect, -1, 1)
    return Component(1.0, PARAMETRIC[family].start(correlation * np.outer(signs, signs)), reflect)

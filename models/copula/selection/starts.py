"""First guesses for a component."""

import numpy as np

from models.copula.arrays import Array
from models.copula.families import PARAMETRIC
from models.copula.families.elliptical import as_correlation
from models.copula.mixture import Component, Reflection


def guess(family: str, reflect: Reflection, correlation: Array, power: float = 1) -> Component:
    """A component for rows with this correlation: tighter for a power above 1, independent for 0."""
    sizes, directions = np.linalg.eigh(correlation)
    powered = (directions * np.maximum(sizes**power, 1e-5 * sizes[-1] ** power)) @ directions.T
    signs = np.where(reflect, -1, 1)
    return Component(1.0, PARAMETRIC[family].start(as_correlation(powered) * np.outer(signs, signs)), reflect)

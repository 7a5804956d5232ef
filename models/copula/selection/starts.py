"""Correlations from which a component can start."""

import numpy as np

from models.copula.arrays import Array
from models.copula.families.elliptical.correlations import as_correlation


def powered(correlation: Array, power: float) -> Array:
    """A matrix power of the correlation (p, p), rescaled: stronger dependence above 1, and none at 0."""
    sizes, directions = np.linalg.eigh(correlation)
    sizes = sizes**power
    return as_correlation((directions * np.maximum(sizes, 1e-5 * sizes.max())) @ directions.T)

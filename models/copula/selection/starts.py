"""Correlations from which a component can start."""

import numpy as np

from models.copula.arrays import Array
from models.copula.families.elliptical.correlations import as_correlation


def powered(correlation: Array, power: float) -> Array:
    """The same pattern of dependence: tighter for a power above 1, and none for 0."""
    sizes, directions = np.linalg.eigh(correlation)
    sizes = sizes**power
    return as_correlation((directions * np.maximum(sizes, 1e-5 * sizes.max())) @ directions.T)

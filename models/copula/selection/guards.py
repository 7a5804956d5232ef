"""Telling a real component from one that has shrunk onto a few rows."""

import numpy as np

from models.copula.arrays import Array
from models.copula.mixture import Component, Mixture
from models.copula.solvers.likelihood import Solution
from models.copula.solvers.region import is_degenerate

WEIGHT_THRESHOLD = 0.01
"""The paper's: a search drops a component of this weight or less."""

# Chosen by held-out density on public data: with fewer, components form on chance alignments of rows.
BASE_ROWS = 10
ROWS_PER_PARAMETER = 3


def rows_needed(component: Component) -> float:
    return BASE_ROWS + ROWS_PER_PARAMETER * len(component.parametric.coordinates)


def support(mixture: Mixture, rows: Array) -> Array:
    """For each component, what it has over what it needs, in weight or rows: 1 or less is too little."""
    needed = [rows_needed(component) for component in mixture.components]
    return np.minimum(mixture.weights / WEIGHT_THRESHOLD, rows / needed)


def weakest_unsound(solution: Solution) -> int | None:
    """The component that a search should drop next, if any. A lone component stays."""
    components = solution.mixture.components
    soundness = support(solution.mixture, solution.rows) * [
        not is_degenerate(c.parametric) for c in components
    ]
    return int(soundness.argmin()) if len(components) > 1 and soundness.min() <= 1 else None


def has_collapsed(solution: Solution) -> bool:
    """Whether some of the likelihood comes from a spike. A component that merely vanished adds none."""
    return any(
        rows > 0.5 and (is_degenerate(component.parametric) or rows < rows_needed(component) / 2)
        for component, rows in zip(solution.mixture.components, solution.rows, strict=True)
    )

"""Telling a real component from a spurious one, which has collapsed onto a few rows."""

import numpy as np

from models.copula.arrays import Array
from models.copula.mixture import Component, Mixture
from models.copula.solvers.likelihood import Evidence, Solution
from models.copula.solvers.sample import Sample

WEIGHT_THRESHOLD = 0.01
"""The paper's threshold: a search drops a component of this weight or less."""
_MOST_LEVERAGE = 0.8


def rows_needed(component: Component) -> float:
    """The fewest distinct rows that can estimate its parameters. Factor loadings need fewer rows each."""
    return 10 + 3 * component.n_parameters * (3 / component.copula.dimension if component.factors else 1)


def support(mixture: Mixture, evidence: Evidence) -> Array:
    """The ratio (K,) of each component's evidence to what a search requires: 1 or less is too little.

    Among thousands of rows, some small group always lies near a plane by chance. A correlation matrix that
    fits it improves the criterion but harms the held-out density. So an elliptical component needs many rows,
    or else a gain well beyond chance. The constants were chosen by held-out density.
    """
    rows, gains = evidence
    needed = np.array([rows_needed(component) for component in mixture.components])
    sizes = np.array([component.n_parameters for component in mixture.components])
    many = min(30 * (mixture.dimension - 1), rows.sum() / 5)
    beyond_chance = np.maximum(rows / many, gains / (1.5 * (10 + 3 * sizes)))
    is_elliptical = [component.elliptical is not None for component in mixture.components]
    return np.min(
        [mixture.weights / WEIGHT_THRESHOLD, rows / needed, np.where(is_elliptical, beyond_chance, np.inf)],
        axis=0,
    )


def weakest_unsound(solution: Solution) -> int | None:
    """The component that a search should drop next, if any. A lone component stays."""
    components = solution.mixture.components
    soundness = support(solution.mixture, solution.evidence) * [
        not c.parametric.is_degenerate for c in components
    ]
    return int(soundness.argmin()) if len(components) > 1 and soundness.min() <= 1 else None


def has_collapsed(solution: Solution) -> bool:
    """Whether some of the likelihood comes from a spike. A component that merely vanished adds none."""
    return any(
        rows > 0.5 and (component.parametric.is_degenerate or rows < rows_needed(component) / 2)
        for component, rows in zip(solution.mixture.components, solution.evidence.rows, strict=True)
    )


def has_captured_a_row(mixture: Mixture, sample: Sample) -> bool:
    """Whether a factor of a t component is fitted to a single row.

    With more columns than rows, that can raise the likelihood without bound.
    """
    return any(
        c.parametric.largest_leverage(sample.points.reflected(c.reflect)) > _MOST_LEVERAGE
        for c in mixture.components
        if c.factors and 2 * sample.dimension > c.weight * len(sample)
    )

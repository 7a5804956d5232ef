"""Telling a real component from one that has shrunk onto a few rows."""

import numpy as np

from models.copula.arrays import Array
from models.copula.families.elliptical.copula import Elliptical
from models.copula.families.student import Student
from models.copula.mixture import Component, Mixture
from models.copula.numerics import student_t
from models.copula.numerics.primitives import column_dots
from models.copula.solvers.likelihood import Evidence, Solution
from models.copula.solvers.region import is_degenerate
from models.copula.solvers.sample import Sample

WEIGHT_THRESHOLD = 0.01
"""The paper's: a search drops a component of this weight or less."""
_MOST_LEVERAGE = 0.8


def rows_needed(component: Component) -> float:
    """The fewest distinct rows that say anything about its parameters. A loading has a whole column."""
    return 10 + 3 * component.n_parameters * (3 / component.copula.dimension if component.factors else 1)


def support(mixture: Mixture, evidence: Evidence) -> Array:
    """For each component, what it has over what a search asks for: 1 or less is too little.

    Among thousands of rows, some small group always lies near a plane by chance. A correlation matrix that
    fits it improves the criterion and harms the density on unseen rows, by which these numbers were chosen.
    So an elliptical component needs many rows, or else a gain well beyond what chance gives.
    """
    rows, gains = evidence
    needed = np.array([rows_needed(component) for component in mixture.components])
    sizes = np.array([component.n_parameters for component in mixture.components])
    many = min(30 * (mixture.dimension - 1), rows.sum() / 5)
    beyond_chance = np.maximum(rows / many, gains / (1.5 * (10 + 3 * sizes)))
    is_elliptical = [isinstance(component.copula, Elliptical) for component in mixture.components]
    return np.min(
        [mixture.weights / WEIGHT_THRESHOLD, rows / needed, np.where(is_elliptical, beyond_chance, np.inf)],
        axis=0,
    )


def weakest_unsound(solution: Solution) -> int | None:
    """The component that a search should drop next, if any. A lone component stays."""
    components = solution.mixture.components
    soundness = support(solution.mixture, solution.evidence) * [
        not is_degenerate(c.parametric) for c in components
    ]
    return int(soundness.argmin()) if len(components) > 1 and soundness.min() <= 1 else None


def has_collapsed(solution: Solution) -> bool:
    """Whether some of the likelihood comes from a spike. A component that merely vanished adds none."""
    return any(
        rows > 0.5 and (is_degenerate(component.parametric) or rows < rows_needed(component) / 2)
        for component, rows in zip(solution.mixture.components, solution.evidence.rows, strict=True)
    )


def has_captured_a_row(mixture: Mixture, sample: Sample) -> bool:
    """Whether a t component's factor has turned to a single row.

    With more columns than rows, that can raise the likelihood without bound.
    """
    for component in mixture.components:
        copula, factors = component.copula, component.factors
        if isinstance(copula, Student) and factors and 2 * sample.dimension > component.weight * len(sample):
            white = copula.whiten(student_t.quantile(copula.df, sample.points.reflected(component.reflect)))
            pulls = (copula.df + sample.dimension) / (copula.df + column_dots(white, white))
            scores = factors.loadings.T @ copula.whiten_back(white) * np.sqrt(pulls)
            if (np.linalg.qr(scores.T)[0] ** 2).sum(axis=1).max() > _MOST_LEVERAGE:
                return True
    return False

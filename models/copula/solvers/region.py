"""The feasible region: positive weights, each family's bounds, and a floor under every eigenvalue.

Without the floor and the bounds the likelihood has no maximum: a component can shrink onto a few rows.
"""

import numpy as np
from scipy.linalg import lapack

from models.copula.arrays import Array
from models.copula.families import Parametric
from models.copula.families.elliptical.copula import EIGENVALUE_FLOOR
from models.copula.families.elliptical.correlations import pair_form, pairs, symmetric
from models.copula.mixture import Component, Mixture
from models.copula.solvers.likelihood import spans


class Region:
    """The region for mixtures with the structure of this one, in the variables of the likelihood."""

    def __init__(self, mixture: Mixture) -> None:
        self._components = mixture.components
        self.dimension = mixture.dimension
        self.n_weights = len(mixture.components)
        self.spans = spans(mixture)
        lower, upper = zip(*(component.parametric.bounds() for component in mixture.components), strict=True)
        bounds = np.concatenate([np.zeros(self.n_weights), *lower, np.full(self.n_weights, np.inf), *upper])
        finite = np.flatnonzero(np.isfinite(bounds))
        self.size = len(bounds) // 2
        self._bounds = bounds[finite]
        self.bounded = finite % self.size
        """The variable that each bound applies to."""
        self.sides = np.where(finite < self.size, 1.0, -1.0)
        n_pairs = len(pairs(mixture.dimension)[0])
        self.correlations = [
            slice(span.start, span.start + n_pairs)
            for span, component in zip(self.spans, mixture.components, strict=True)
            if component.elliptical
        ]

    def interior_start(self, clearance: float) -> Array:
        """The variables of the mixture, moved at least this far inside any bound."""
        x = np.concatenate(
            [[c.weight for c in self._components], *(c.parametric.coordinates for c in self._components)]
        )
        np.add.at(x, self.bounded, self.sides * np.maximum(clearance - self.slacks(x), 0))
        for span in self.correlations:
            smallest = np.linalg.eigvalsh(symmetric(x[span], self.dimension, 1.0))[0]
            x[span] *= min(1, (1 - 1.01 * EIGENVALUE_FLOOR) / max(1 - smallest, 0.5))
        return self.normalised(x)

    def normalised(self, x: Array) -> Array:
        """The variables x with the weights rescaled to sum to 1."""
        return np.concatenate([x[: self.n_weights] / x[: self.n_weights].sum(), x[self.n_weights :]])

    def mixture(self, x: Array) -> Mixture:
        """The mixture whose variables are x."""
        return Mixture(
            tuple(
                Component(float(weight), component.parametric.at(x[span]), component.reflect)
                for weight, component, span in zip(x, self._components, self.spans, strict=False)
            )
        )

    def slacks(self, x: Array) -> Array:
        return self.sides * (x[self.bounded] - self._bounds)

    def per_variable(self, per_bound: Array) -> Array:
        return np.bincount(self.bounded, per_bound, self.size).astype(float)


class Barrier:
    """The logarithmic barriers at a point strictly inside the region.

    `value` is sum(log slack) + sum(log det(R - floor I)), whose weight the solver lowers towards zero. Alone,
    it would let R come within rounding error of the floor. `wall` is sum(log det(I - floor R^-1)). It is
    negligible away from the floor, so it can have a fixed weight, which keeps R a little above it.
    """

    def __init__(self, region: Region, x: Array) -> None:
        self._region = region
        self.slacks = region.slacks(x)
        self._whiteners = [
            _whitener(x[span], region.dimension, 1 - EIGENVALUE_FLOOR) for span in region.correlations
        ]
        log_determinants = -2 * sum(np.log(whitener.diagonal()).sum() for whitener in self._whiteners)
        self.value = float(np.log(self.slacks).sum() + log_determinants)
        self._plain = [_whitener(x[span], region.dimension, 1.0) for span in region.correlations]
        self.wall = float(
            log_determinants + 2 * sum(np.log(whitener.diagonal()).sum() for whitener in self._plain)
        )

    def derivatives(self) -> tuple[Array, Array]:
        """For `value` and `wall`: the gradients, and minus the Hessians of their log-determinants."""
        region = self._region
        gradients, informations = np.zeros((2, region.size)), np.zeros((2, region.size, region.size))
        gradients[0] = region.per_variable(region.sides / self.slacks)
        entries = pairs(region.dimension)
        for span, whitener, plain in zip(region.correlations, self._whiteners, self._plain, strict=True):
            inverse, precision = whitener.T @ whitener, plain.T @ plain
            excess = EIGENVALUE_FLOOR * inverse @ precision  # inverse - precision, without the cancellation
            gradients[:, span] = 2 * inverse[entries], 2 * excess[entries]
            informations[0, span, span] = 2 * pair_form(inverse, inverse)
            informations[1, span, span] = 2 * pair_form(excess, inverse + precision)
        return gradients, informations

    def shortened(self, step: Array, reach: float) -> Array:
        """The step, with each variable or correlation matrix going at most `reach` of the way to a bound."""
        region = self._region
        used = -region.sides * step[region.bounded] / (reach * self.slacks)
        excess = 1 + region.per_variable(np.maximum(used - 1, 0))
        for span, whitener in zip(region.correlations, self._whiteners, strict=True):
            change = whitener @ symmetric(step[span], region.dimension, 0.0) @ whitener.T
            excess[span] = max(1, -np.linalg.eigvalsh(change)[0] / min(reach, 0.8))
        # The quadratic model is not trusted for a move of more than 1 in any coordinate.
        return np.clip(step / excess, -1, 1)


def _whitener(entries: Array, dimension: int, diagonal: float) -> Array:
    factor, failed = lapack.dpotrf(symmetric(entries, dimension, diagonal), lower=True)
    if failed:
        raise np.linalg.LinAlgError("a correlation matrix is below the eigenvalue floor")
    return lapack.dtrtri(factor, lower=True)[0]


def bounds_reached(copula: Parametric) -> list[str]:
    """The names of the copula's parameters that are at a bound."""
    lower, upper = copula.bounds()
    held = np.minimum(copula.coordinates - lower, upper - copula.coordinates)[-1] < 1e-4
    return [
        name for name in copula.parameter_names if (copula.is_degenerate if name == "correlation" else held)
    ]

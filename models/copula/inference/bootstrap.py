"""Bootstrap standard errors and percentile intervals.

Each replicate estimates the margins afresh, holds the structure fixed and starts from the fit.
Twin components are matched to the fit's before anything is summarised.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import optimize

from models.copula.arrays import NARROW, Array, Json
from models.copula.data.pseudo_observations import DistinctRows
from models.copula.data.rows import Observations
from models.copula.errors import InputError
from models.copula.families import Parametric
from models.copula.families.elliptical import Elliptical
from models.copula.mixture import Component, Mixture
from models.copula.model import Model
from models.copula.selection.guards import WEIGHT_THRESHOLD
from models.copula.solvers import quasi_newton, solver_for
from models.copula.solvers.likelihood import Likelihood, Solution
from models.copula.solvers.region import bounds_reached
from models.copula.solvers.sample import Sample
from models.copula.structure import as_fitted, count_parameters, twin_keys
from models.copula.work import Progress

# In log-likelihood: within a tenth of a standard error, and Newton's last step mostly lands far closer.
_TOLERANCE = 0.01
_MAX_BLOCKS = 10_000_000
_MOST_NUMBERS = 6_000_000


def refit(sample: Sample, mixture: Mixture, progress: Progress) -> Solution | None:
    """The same structure fitted to similar rows, or None if the solver does not converge."""

    def watch(likelihood: Likelihood, iteration: int) -> bool:
        progress("refit", iteration, None)
        return False

    solution = solver_for(mixture)(sample, mixture, _TOLERANCE, warm=True, watch=watch)
    return solution if solution.converged else None


def has_intervals(model: Model, observations: Observations) -> bool:
    return model.has_atoms or observations.sides is not None or np.isnan(observations.values).any().item()


def refits_per_second(mixture: Mixture, n_rows: int, with_intervals: bool = False) -> float:
    """A rough figure, for sizing chunks."""
    steps = 3 * len(mixture.components) * (5 * mixture.dimension if with_intervals else 1)
    if quasi_newton.is_needed(mixture):
        return 1 / (steps * (5e-3 + 3e-7 * n_rows * mixture.dimension))
    return 1 / (
        steps * (3e-4 * len(mixture.components) + 2e-11 * n_rows * (count_parameters(mixture) + 150) ** 2)
    )


class Bootstrap:
    def __init__(
        self, model: Model, observations: Observations, replicates: int, seed: int, block_length: int | None
    ) -> None:
        if model.margins is None or model.fit is None:
            raise InputError(
                "This model was not fitted to data, so it has no standard errors; fit one first."
            )
        if model.is_predictive or not all(isinstance(c.copula, Parametric) for c in model.mixture.components):
            raise InputError(
                "A predictive model is an average of many fits, so its parameters have no standard errors; "
                "bootstrap a model fitted with selection 'stepwise' or 'paper'."
            )
        self._n = round(observations.weights.sum())
        check_request(replicates, block_length, self._n)
        self._mixture, self._margins = as_fitted(model.mixture, model.fit), model.margins
        self._observations = observations
        size = sum(len(c.parametric.coordinates) for c in model.mixture.components)
        if len(model.columns) > NARROW and replicates > (most := _MOST_NUMBERS // size):
            raise InputError(
                f"With {size:,} parameters a bootstrap can hold {most} replicates; ask for no more."
            )
        self._seed, self._block_length, self._recipes = seed, block_length, model.recipes()
        self.n_parts = replicates
        self.parts_per_chunk = int(
            np.clip(
                refits_per_second(
                    model.mixture, len(observations.weights), has_intervals(model, observations)
                ),
                1,
                25,
            )
        )

    @cached_property
    def _rows(self) -> DistinctRows:
        return DistinctRows.of(self._observations)

    def _resampled_counts(self, rng: np.random.Generator) -> Array:
        rows = self._rows
        if self._block_length is None:
            return rng.multinomial(self._n, rows.counts / rows.counts.sum()).astype(float)
        drawn = moving_block_counts(self._observations.weights, self._block_length, rng)
        return np.bincount(rows.row_of, drawn).astype(float)

    def part(self, number: int, progress: Progress) -> list[Json] | None:
        """One replicate's components in the fit's order, or None if it failed."""
        counts = self._resampled_counts(np.random.default_rng([self._seed, number]))
        try:
            _, sample = self._rows.refitted(self._margins, counts, self._recipes)
            solution = refit(sample, self._mixture, progress)
        except (ArithmeticError, np.linalg.LinAlgError):
            return None
        if solution is None:
            return None
        # A component that holds less than one row has parameters that the data say nothing about.
        return [
            {"weight": component.weight}
            | (component.copula.parameters() if component.weight * sample.n >= 1 else {})
            for component in matched(self._mixture, solution.mixture, sample)
        ]

    def finish(self, parts: Sequence[list[Json] | None], progress: Progress) -> Json:
        done = [part for part in parts if part is not None]
        failed = len(parts) - len(done)
        if len(done) < 2:
            raise InputError(
                f"{failed} of {len(parts)} replicates failed; use more rows, or a simpler structure."
            )
        warnings = [f"{failed} of {len(parts)} replicates failed and were left out."] * bool(failed)
        summaries = [
            _summarise(
                f"Component {k + 1} ({component.copula.family})",
                component,
                [part[k] for part in done],
                warnings,
            )
            for k, component in enumerate(self._mixture.components)
        ]
        return {
            "replicates": len(parts),
            "failed": failed,
            "seed": self._seed,
            "block_length": self._block_length,
            "warnings": warnings,
            "components": summaries,
        }


def check_request(replicates: int, block_length: int | None, n: float) -> None:
    """What can be checked before there is a model."""
    if replicates < 2:
        raise InputError("A standard error needs at least 2 replicates; 200 is usual.")
    if block_length is not None and not max(1, n / _MAX_BLOCKS) <= block_length <= n / 2:
        raise InputError(
            f"block_length must be from {np.ceil(n / _MAX_BLOCKS):.0f} to half of the {n:.0f} rows; "
            f"about {n ** (1 / 3):.0f}, their cube root, is usual."
        )


def moving_block_counts(weights: Array, length: int, rng: np.random.Generator) -> Array:
    """How often each row is drawn, where a row of weight w fills w places in the series."""
    edges = np.append(0, np.cumsum(weights))
    n = round(edges[-1])
    starts = rng.integers(0, n - length + 1, size=-(-n // length))
    ends = starts + length
    ends[-1] -= len(starts) * length - n

    def length_before(marks: np.ndarray) -> Array:
        """For each edge, the sum of its distances past the marks."""
        marks = np.sort(marks).astype(float)
        passed = np.searchsorted(marks, edges)
        return passed * edges - np.append(0, np.cumsum(marks))[passed]

    counts = np.diff(length_before(starts) - length_before(ends))
    return np.where(counts > 1e-6 * weights, counts, 0)


def matched(original: Mixture, replicate: Mixture, sample: Sample) -> list[Component]:
    """The replicate's components, with twins relabelled to claim the same rows as the original's do."""
    kinds, components = twin_keys(original), list(replicate.components)
    if len(set(kinds)) < len(kinds):
        before, after = (
            np.sqrt(Likelihood(sample, mixture).memberships) for mixture in (original, replicate)
        )
        overlap = np.where(
            [[a == b for b in kinds] for a in kinds], (before * sample.counts) @ after.T, -np.inf
        )
        components = [components[k] for k in optimize.linear_sum_assignment(overlap, maximize=True)[1]]
    return list(map(_aligned, components, original.components))


def _aligned(component: Component, original: Component) -> Component:
    """Loadings are known only up to a rotation."""
    copula = component.copula
    if not (isinstance(copula, Elliptical) and copula.factors and original.factors):
        return component
    return replace(component, copula=replace(copula, factors=copula.factors.aligned(original.factors)))


def _summarise(label: str, component: Component, draws: list[Json], warnings: list[str]) -> Json:
    at_bound = bounds_reached(component.parametric) + ["weight"] * (component.weight < WEIGHT_THRESHOLD / 100)
    summary: Json = {}
    at_bound = [name for name in at_bound if name not in component.fixed]
    for name in ("weight", *(name for name in component.copula.parameters() if name != "factors")):
        values = np.array([draw[name] for draw in draws if name in draw])
        if len(values) < 2:
            summary[name] = None
            continue
        lower, upper = np.quantile(values, [0.025, 0.975], axis=0, method="weibull")
        se = values.std(axis=0, ddof=1)
        summary[name] = {
            "se": se.tolist(),
            "lower": lower.tolist(),
            "upper": upper.tolist(),
            "at_bound": name in at_bound,
        }
    warnings += [f"{label}: {name} is at a bound, where the bootstrap is not reliable." for name in at_bound]
    if vanished := sum(len(draw) == 1 for draw in draws):
        warnings.append(
            f"{label} vanished in {vanished} of {len(draws)} replicates, which count for its weight only."
        )
    return summary

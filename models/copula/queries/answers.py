"""Queries on a model by column name and on either scale. Each checks its input, and its cost first."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.copula.arrays import Array, Mask
from models.copula.errors import InputError
from models.copula.laws.conditional import Given
from models.copula.laws.cost import (
    DEFAULT_SECONDS,
    affordable_nodes,
    check_batch_cost,
    check_cost,
    conditioning_seconds,
    density_seconds,
)
from models.copula.laws.rows import weighted_log_likelihoods
from models.copula.laws.within import Within
from models.copula.model import Model
from models.copula.numerics.cells import Cells
from models.copula.numerics.points import Points
from models.copula.numerics.primitives import log_sum_exp, shares
from models.copula.queries import probability, rosenblatt, sampling, scales
from models.copula.queries import rosenblatt_at_atoms as at_atoms
from models.copula.queries.dependence import Dependence, dependence
from models.copula.queries.scales import Scale

Named = Mapping[str, float]

_SHARE_SECONDS = 3e-7  # to hold and write one membership


@dataclass(frozen=True)
class Answers:
    """Rows are (n, p), in the order of the model's columns."""

    model: Model
    seconds: float = DEFAULT_SECONDS

    def log_density(self, rows: Array, scale: Scale) -> Array:
        """Of the copula, or in data units of the joint law: -inf outside a margin's range."""
        self._afford(rows, scale, self._density_seconds)
        if scale == "uniform":
            return self.model.mixture.log_density(scales.inner_points(self.model, rows, scale))
        scales.check_rows(self.model, rows)
        with np.errstate(over="ignore"):
            columns = zip(scales.margins_of(self.model), rows.T, strict=True)
            of_margins = np.sum([margin.log_density(x) for margin, x in columns], axis=0)
        if self._meets_atoms(scale):
            return log_sum_exp(self._terms_at_atoms(rows, np.isneginf(of_margins))) + of_margins
        points = scales.inner_points(self.model, rows, scale, exempt=np.isneginf(of_margins))
        return self.model.mixture.log_density(points) + of_margins

    def memberships(self, rows: Array, scale: Scale) -> Array:
        """Each component's share of each row's density, (n, K)."""
        self._afford(rows, scale, self._density_seconds + _SHARE_SECONDS * len(self.model.mixture.components))
        if self._meets_atoms(scale):
            return shares(self._terms_at_atoms(rows))[1].T
        points = scales.inner_points(self.model, rows, scale)
        return shares(self.model.mixture.weighted_log_densities(points))[1].T

    def cdf(self, rows: Array, scale: Scale) -> probability.Estimate:
        self._afford(rows, scale, self._density_seconds)
        return probability.cdf(
            self.model.mixture, scales.closed_points(self.model, rows, scale), self.seconds
        )

    def probability(self, lower: Named, upper: Named, given: Named, scale: Scale) -> tuple[float, float]:
        """P(lower < X <= upper | given), and its error."""
        fixed, within = self._conditions(given, scale)
        sides = self._side("lower", lower, scale, 0), self._side("upper", upper, scale, 1)
        for name in {**lower, **upper}:
            if name in given:
                raise InputError(f"{name!r} is both given and bounded. Keep one of the two.")
            if lower.get(name, -np.inf) > upper.get(name, np.inf):
                raise InputError(f"The lower bound of {name!r} is above its upper bound. Swap them.")
        return probability.probability_within(self.model.mixture, Cells(*sides), fixed, within, self.seconds)

    def dependence(self, columns: Sequence[str]) -> Dependence:
        numbers = [scales.column_number(self.model, name) for name in columns]
        if not 2 <= len(set(numbers)) == len(numbers):
            raise InputError("columns must name two or more different columns. Leave it out for all of them.")
        return dependence(self.model.mixture, numbers, self.seconds)

    def rosenblatt(self, rows: Array, scale: Scale, seed: int = 0) -> Array:
        """From rows on `scale` to uniforms. The seed places each atom within its stretch."""
        self._afford(rows, scale, *rosenblatt.rosenblatt_seconds(self.model.mixture, inverse=False))
        if self._meets_atoms(scale):
            cells = scales.inner_cells(self.model, rows)
            nodes, (distinct, kinds) = self._nodes(cells, at_atoms.PASSES * len(rows.T)), cells.distinct()
            stretches = at_atoms.stretches(self.model.mixture, cells.take(distinct), nodes)
            return at_atoms.randomised(stretches[:, kinds], np.random.default_rng(seed))
        return rosenblatt.rosenblatt(self.model.mixture, scales.inner_points(self.model, rows, scale))

    def inverse_rosenblatt(self, uniforms: Array, scale: Scale) -> Array:
        """From uniforms to rows on `scale`."""
        self._afford(uniforms, scale, *rosenblatt.rosenblatt_seconds(self.model.mixture, inverse=True))
        points = scales.inner_points(self.model, uniforms, "uniform")
        if self._meets_atoms(scale):
            # Every row is solved for on its own, and is priced as if each column had an atom.
            priced = Cells(Points(0 * points.u, 1 + 0 * points.u), points)
            nodes = self._nodes(priced, at_atoms.INVERSE_PASSES * len(uniforms.T) / 2)
            return at_atoms.inverse(self.model.mixture, scales.margins_of(self.model), points, nodes)
        u = rosenblatt.inverse_rosenblatt(self.model.mixture, points)
        return scales.to_data(self.model, u) if scale == "data" else u

    def samples(
        self, n: int, seed: int, given: Named, scale: Scale, method: sampling.Method
    ) -> Iterator[Array]:
        """In blocks. Given columns come back as they were given."""
        fixed, within = self._conditions(given, scale)
        for block in sampling.sample_blocks(self.model.mixture, n, seed, fixed, method, within):
            rows = scales.to_data(self.model, block) if scale == "data" else block
            rows[:, [self.model.columns.index(name) for name in given]] = list(given.values())
            yield rows

    @cached_property
    def _density_seconds(self) -> float:
        return density_seconds(self.model.mixture)

    def _conditions(self, given: Named, scale: Scale) -> tuple[Given, Within]:
        check_cost(conditioning_seconds(self.model.mixture, len(given)), self.seconds, "Give fewer columns.")
        return scales.conditions(self.model, given, scale)

    def _meets_atoms(self, scale: Scale) -> bool:
        return scale == "data" and self.model.has_atoms

    def _nodes(self, cells: Cells, passes: float = 1) -> int:
        return affordable_nodes(self.model.mixture, cells, self.seconds, passes)

    def _terms_at_atoms(self, rows: Array, exempt: Mask | None = None) -> Array:
        cells = scales.inner_cells(self.model, rows, exempt)
        return weighted_log_likelihoods(self.model.mixture, cells, self._nodes(cells))

    def _side(self, field: str, bounds: Named, scale: Scale, default: float) -> Points:
        side = np.tile([[default], [1.0 - default]], len(self.model.columns))
        for column, tails in scales.named_values(self.model, field, bounds, scale).items():
            side[:, column] = tails
        return Points(side[0, :, None], side[1, :, None])

    def _afford(self, rows: Array, scale: Scale, seconds_each: float, overhead: float = 0) -> None:
        seconds_each += scales.conversion_seconds(self.model, scale)
        check_batch_cost(len(rows), seconds_each, self.seconds, overhead)

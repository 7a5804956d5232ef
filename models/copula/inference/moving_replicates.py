"""The bootstrap of a model whose correlations move. Resampling would lose the order, so it simulates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.copula.arrays import Array
from models.copula.data.correlations import fitted_scores, scores_of
from models.copula.data.observations import Observations
from models.copula.data.pseudo_observations import DistinctRows
from models.copula.dynamics.likelihood import Series
from models.copula.dynamics.paths import simulated_history
from models.copula.dynamics.search import DynamicSearch, correlation_of_scores
from models.copula.dynamics.series import after, series_of
from models.copula.dynamics.solver import Solver, holds_shape
from models.copula.errors import InputError
from models.copula.filters.garch import Garch
from models.copula.inference import filter_replicates
from models.copula.margins import Margin
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.moving_mixture import MovingMixture, with_correlation
from models.copula.solvers import solver_for
from models.copula.solvers.sample import Sample
from models.copula.structure import as_fitted
from models.copula.work import Progress

# Each replicate holds a whole matrix for the next period, and takes about as long as the fit.
_MOST_COLUMNS = 100


def check(n_columns: int, block_length: int | str | None) -> None:
    """Raise InputError for a bootstrap that a moving model cannot have."""
    if isinstance(block_length, int) and block_length > 1:
        raise InputError(
            "With dynamics the replicates are simulated from the model, so they have no blocks; leave out "
            "block_length. For serial dependence, fit with ar_order."
        )
    if n_columns > _MOST_COLUMNS:
        raise InputError(
            f"A bootstrap with dynamics takes at most {_MOST_COLUMNS} columns, since each replicate holds a "
            "whole correlation matrix; fit fewer, or leave dynamics out."
        )


@dataclass(frozen=True, eq=False)
class MovingReplicate:
    """A simulated history with the real one's gaps, and its own filters, which end on the real returns."""

    model: Model
    real: Observations
    drawn: Observations
    residuals: Array
    """(N, p): of the whole history, of which `drawn` has the rows that count."""
    filters: tuple[Garch, ...] | None

    @classmethod
    def of(cls, model: Model, real: Observations, rng: np.random.Generator) -> "MovingReplicate":
        """Raises ArithmeticError if a filter cannot be fitted."""
        history = real.followed
        u = simulated_history(model.moving_mixture, len(history.values), rng)
        values = np.transpose(
            [margin.quantile(x) for margin, x in zip(model.margins or (), u.T, strict=True)]
        )
        values[np.isnan(history.values)], filters = np.nan, None
        n = len(values)
        drawn = replace(
            real, values=values, weights=np.ones(n), row_numbers=np.arange(n), dates=None, places=np.arange(n)
        )
        if model.filters:
            drawn, filters = filter_replicates.replicate(drawn, values)
            values = np.full(values.shape, np.nan)
            values[drawn.row_numbers] = drawn.values
        counted = np.where(np.isnan(real.values), np.nan, values[real.places])
        return cls(model, real, replace(real, values=counted).with_enough_values("use"), values, filters)

    def refitted(
        self, rows: DistinctRows, margins: Sequence[Margin], sample: Sample, progress: Progress
    ) -> MovingMixture | None:
        """The model's structure, at its long-run correlations. None if the solver does not converge."""
        model, fit = self.model, self.model.fit or {}
        mixture = as_fitted(model.moving_mixture.long_run(), fit)
        if fit.get("targeting") == "scores":
            target = correlation_of_scores(sample, progress)
            targets = Mixture(
                tuple(with_correlation(c, target) if c.elliptical else c for c in mixture.components)
            )
        else:
            targets = solver_for(mixture)(sample, mixture, 0.01, warm=True).mixture
        components = list((targets if holds_shape(mixture) else mixture).components)
        dynamics = list(model.dynamics or ())
        for k, dcc in model.moving_mixture.moving:
            copula = targets.components[k].elliptical
            assert copula is not None
            factors = copula.factors and dcc.factors and copula.factors.aligned(dcc.factors)
            components[k] = with_correlation(components[k], copula.correlation, factors)
            dynamics[k] = replace(dcc, long_run=copula.correlation, factors=factors)
        solver = Solver(*self._series(rows, margins, sample), lambda: progress("refit", 0, None))
        optimum = solver.solve(MovingMixture(Mixture(tuple(components)), tuple(dynamics)))
        return optimum.moving if optimum.converged else None

    def search(
        self, rows: DistinctRows, margins: Sequence[Margin], sample: Sample, progress: Progress
    ) -> DynamicSearch:
        """The fit's search, on this replicate."""
        return DynamicSearch(sample, *self._series(rows, margins, sample), self.model.fit_options(), progress)

    def today(self, moving: MovingMixture, margins: Sequence[Margin]) -> MovingMixture:
        """The mixture in its state after the real rows, so that all replicates forecast the same period."""
        return after(moving, fitted_scores(margins, self.filters, self.real.followed))

    def _series(self, rows: DistinctRows, margins: Sequence[Margin], sample: Sample) -> tuple[Series, Array]:
        return series_of(self.drawn, rows, sample), scores_of(
            margins, self.residuals, self.real.followed.several
        )

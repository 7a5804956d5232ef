"""Classes and functions of earlier releases that the project no longer needs.

models/compatibility.py leads their old import paths here, and nothing else imports this module.
"""

from collections.abc import Iterable

import numpy as np

from models.copula import prices
from models.copula.arrays import Array, Indices, Mask
from models.copula.conditional.mixture import ConditionalMixture
from models.copula.data.observations import Observations
from models.copula.data.rolling import Forecasts
from models.copula.data.source.table import Table
from models.copula.diagnostics import Diagnostic, gathered
from models.copula.families import Copula
from models.copula.families.base import Evaluation, Parametric
from models.copula.families.conditional import ConditionalCopula, latent_sides
from models.copula.families.interval_rows import IntervalRows
from models.copula.margins import Margin
from models.copula.margins.composite import Support
from models.copula.margins.distributions.generalised_pareto import GeneralisedPareto
from models.copula.margins.fitting.choice import fit_column
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.model import Model
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points


def fit_margin(name: str, family: str, values: Array, counts: Array) -> tuple[Margin, list[Diagnostic]]:
    """A continuous column's margin and warnings, from its distinct values in rising order."""
    fitted = fit_column(name, MarginSpecification(family), Support(), FrequencyTable.exact(values, counts))
    return fitted.margin, gathered(fitted.findings(name))


def law_of(copula: Copula) -> ConditionalCopula:
    return copula.conditional()


class Conditional(ConditionalMixture):
    def __init__(self, laws: tuple[ConditionalCopula, ...], reflect: Mask, log_weights: Array) -> None:
        super().__init__(laws, reflect, log_weights)

    @property
    def laws(self) -> tuple[ConditionalCopula, ...]:
        return self.components


class Boxes(Intervals):
    def in_latent(
        self, law: ConditionalCopula, columns: Indices, at_zero: float, at_one: float
    ) -> tuple[Array, Array]:
        return latent_sides(law, columns, self, at_zero, at_one)


GAP = np.array([0.0, 1.0, 1.0, 0.0])


def widths(ends: Array) -> Array:
    return Intervals(Points(*ends[:2]), Points(*ends[2:])).widths


def is_degenerate(copula: Parametric) -> bool:
    return copula.is_degenerate


def evaluate_archimedean(copula: Parametric, rows: IntervalRows) -> Evaluation:
    return copula.evaluate_intervals(rows)


def named_in(warning: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if name in Diagnostic.of(warning).columns]


NARROW = 50
RENAMED = " In the dataset, that is "
CALL_SECONDS = prices.CALL


def volatilities(
    model: Model, table: Table, rows: Observations, gaps: str, warnings: list[Diagnostic]
) -> Array:
    """One-step volatility forecasts (n, p) for `rows` of the table."""
    forecasts = Forecasts.of(model, table)
    _, found, guessed = forecasts.at(
        forecasts.places(rows.row_numbers)[:, None], list(range(len(model.columns)))
    )
    warnings += guessed
    return found


class Excess(GeneralisedPareto):
    """The generalised Pareto distribution with a threshold of 0."""

    def __init__(self, scale: float, shape: float) -> None:
        super().__init__(0.0, scale, shape)

"""Classes and functions of earlier releases that the project no longer needs.

models/compatibility.py leads their old import paths here, and nothing else imports this module.
"""

from models.copula.arrays import Array, Mask
from models.copula.conditional.mixture import ConditionalMixture, conditional_of
from models.copula.families import Copula
from models.copula.families.conditional import ConditionalCopula
from models.copula.margins import Margin
from models.copula.margins.composite import Support
from models.copula.margins.fitting.choice import fit_column
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.margins.notes import worded


def fit_margin(name: str, family: str, values: Array, counts: Array) -> tuple[Margin, list[str]]:
    """A continuous column's margin and warnings, from its distinct values in rising order."""
    fitted = fit_column(name, MarginSpecification(family), Support(), FrequencyTable.exact(values, counts))
    return fitted.margin, worded(fitted.notes(name))


def law_of(copula: Copula) -> ConditionalCopula:
    return conditional_of(copula)


class Conditional(ConditionalMixture):
    def __init__(self, laws: tuple[ConditionalCopula, ...], reflect: Mask, log_weights: Array) -> None:
        super().__init__(laws, reflect, log_weights)

    @property
    def laws(self) -> tuple[ConditionalCopula, ...]:
        return self.components

"""Classes and functions of earlier releases that the project no longer needs.

models/compatibility.py leads their old import paths here, and nothing else imports this module.
"""

from models.copula.arrays import Array
from models.copula.margins import Margin
from models.copula.margins.composite import Support
from models.copula.margins.fitting.choice import fit_column
from models.copula.margins.fitting.specification import Recipe
from models.copula.margins.frequency_table import Tally
from models.copula.margins.notes import worded


def fit_margin(name: str, family: str, values: Array, counts: Array) -> tuple[Margin, list[str]]:
    """A continuous column's margin and warnings, from its distinct values in rising order."""
    fitted = fit_column(name, Recipe(family), Support(), Tally.exact(values, counts))
    return fitted.margin, worded(fitted.notes(name))

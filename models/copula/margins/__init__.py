"""The distributions of single columns, which map data to the copula scale and back."""

from typing import Any

from models.copula import fields
from models.copula.arrays import Json
from models.copula.margins import composite
from models.copula.margins.base import Margin
from models.copula.margins.distributions.bounded import Beta, BoundedUniform, Triangular
from models.copula.margins.distributions.counts import NegativeBinomial, Poisson
from models.copula.margins.distributions.elementary import Gamma, Lognormal, Normal, Uniform
from models.copula.margins.distributions.generalised_pareto import GeneralisedPareto
from models.copula.margins.distributions.gev import ExtremeValue
from models.copula.margins.distributions.gumbel import GumbelMargin
from models.copula.margins.distributions.lifetimes import Exponential, Pareto, Weibull
from models.copula.margins.distributions.pareto_tails import ParetoTails
from models.copula.margins.distributions.pearson import LogPearson3, Pearson3
from models.copula.margins.distributions.student import StudentMargin
from models.copula.margins.distributions.tables import Bernoulli, Discrete
from models.copula.margins.empirical import Empirical

IN_VERSION_1: list[type[Margin]] = [Empirical, StudentMargin, Normal, Uniform, Lognormal, Gamma, ExtremeValue]
_REGISTRY: list[type[Margin]] = [
    *IN_VERSION_1,
    Weibull,
    GumbelMargin,
    Pearson3,
    LogPearson3,
    Pareto,
    Poisson,
    NegativeBinomial,
    ParetoTails,
    GeneralisedPareto,
    Exponential,
    Beta,
]

MARGINS = {margin.family: margin for margin in _REGISTRY}
"""The families that can be fitted."""
_ONLY_STATED: list[type[Margin]] = [BoundedUniform, Triangular, Bernoulli, Discrete]
DOCUMENT_MARGINS = MARGINS | {margin.family: margin for margin in _ONLY_STATED}
"""The families that a model document may have."""


def margin_from_document(document: Any) -> Margin:
    """Read a margin from its entry in a model document. Raises InputError if it is invalid."""
    given = fields.record(document)
    family = DOCUMENT_MARGINS[fields.choice("margin family", given.get("family"), DOCUMENT_MARGINS)]
    names = family.parameter_names()
    extras = [] if issubclass(family, Discrete) else [name for name in composite.FIELDS if name not in names]
    fields.refuse_unknown(given, ("family", *names, *extras))
    distribution, around = (
        family.from_parameters(given),
        {name: given[name] for name in extras if name in given},
    )
    return composite.Composite.around(distribution, around) if around else distribution


def margin_to_document(margin: Margin) -> Json:
    """The margin's entry in a model document: its family and parameters."""
    return {"family": margin.family} | margin.parameters()

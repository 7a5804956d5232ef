"""The copula families. To add one, write its class in a file here, and register it in the last line."""

import inspect
from typing import ClassVar, get_origin

from models.copula.families.base import Copula, Parametric
from models.copula.families.clayton import Clayton
from models.copula.families.frank import Frank
from models.copula.families.gaussian import Gaussian
from models.copula.families.gaussian_mixture.copula import GaussianMixture
from models.copula.families.gumbel import Gumbel
from models.copula.families.student import Student

PAPER_FAMILIES = ("clayton", "frank", "gumbel", "t", "gaussian")

FAMILIES: dict[str, type[Copula]] = {}
PARAMETRIC: dict[str, type[Parametric]] = {}
"""The families that can be fitted, in the order in which a model lists its components."""


def register(*families: type[Copula]) -> None:
    """Make families known to documents, fits and queries. Raises TypeError for one that is incomplete."""
    for family in families:
        if lacking := _lacking(family):
            raise TypeError(f"{family.__name__} cannot be registered: it lacks {', '.join(lacking)}.")
        if family.family in FAMILIES:
            raise TypeError(f"{family.__name__} cannot be registered: {family.family!r} is taken.")
        FAMILIES[family.family] = family
        if issubclass(family, Parametric):
            PARAMETRIC[family.family] = family


def _lacking(family: type[Copula]) -> list[str]:
    """Its abstract methods, and the class variables that its bases declare and nothing sets."""
    declared = {
        name
        for base in family.__mro__
        for name, annotation in inspect.get_annotations(base).items()
        if get_origin(annotation) is ClassVar
    }
    return sorted({name for name in declared if not hasattr(family, name)} | family.__abstractmethods__)


register(Clayton, Frank, Gumbel, Student, Gaussian, GaussianMixture)

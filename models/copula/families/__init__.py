"""The copula families. A new one is one file here and one line below."""

from models.copula.families.base import Copula, Parametric
from models.copula.families.clayton import Clayton
from models.copula.families.frank import Frank
from models.copula.families.gaussian import Gaussian
from models.copula.families.gaussian_mixture.copula import GaussianMixture
from models.copula.families.gumbel import Gumbel
from models.copula.families.student import Student

_REGISTRY: list[type[Copula]] = [
    Clayton,
    Frank,
    Gumbel,
    Student,
    Gaussian,
    GaussianMixture,
]

FAMILIES = {family.family: family for family in _REGISTRY}
PARAMETRIC = {name: family for name, family in FAMILIES.items() if issubclass(family, Parametric)}

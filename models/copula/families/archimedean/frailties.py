"""What the quadrature rules for a frailty V share. Its Laplace transform is the generator psi."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

from models.copula.arrays import Array

if TYPE_CHECKING:
    from models.copula.families.archimedean.copula import Archimedean

Rule = tuple[Array, Array]
"""log V and the log of its weight, each (nodes,)."""


@lru_cache(maxsize=128)
def frailty_rule(copula: "Archimedean", smallest: int, largest: int) -> Rule:
    """Archimedean.frailty_rule, cached for the next block of rows."""
    return copula.frailty_rule(smallest, largest)


def trapezoid_step(power: float) -> float:
    """The trapezoid rule's spacing in log V, for an integrand as peaked as V^power exp(-V)."""
    return 1.1 / math.sqrt(power + 3)

"""Maximum likelihood for a mixture of fixed structure."""

from collections.abc import Callable

from models.copula.mixture import Mixture
from models.copula.solvers import em, interior_point, quasi_newton
from models.copula.solvers.likelihood import Solution

SOLVERS = {"interior_point": interior_point.solve, "em": em.solve}


def solver_for(mixture: Mixture, name: str = "interior_point") -> Callable[..., Solution]:
    """The solver of this name, or L-BFGS if the mixture needs it."""
    return quasi_newton.solve if quasi_newton.is_needed(mixture) else SOLVERS[name]

"""Maximum likelihood for a mixture of fixed structure."""

from models.copula.solvers import em, interior_point

SOLVERS = {"interior_point": interior_point.solve, "em": em.solve}

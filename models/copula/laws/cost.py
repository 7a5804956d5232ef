"""The price of a query.

Costs are nominal seconds of one core, worked out from a query's size and never read from a clock, so
that an answer, and whether there is one, does not depend on the machine or its load.
"""

from models.copula.errors import InputError
from models.copula.laws.conditional import Conditional
from models.copula.mixture import Mixture

DEFAULT_SECONDS = 5.0
CALL_SECONDS = 1e-4  # Python's share of one call on a law, whatever the number of rows


def check_cost(seconds: float, limit: float, remedy: str) -> None:
    if seconds > limit:
        raise InputError(
            f"This query would take about {seconds:.3g} s on this model, "
            f"and the limit is {limit:g} s (COPULAMIX_MAX_QUERY_SECONDS). {remedy}"
        )


def check_batch_cost(n: int, seconds_each: float, limit: float, overhead: float = 0) -> None:
    most = int(max(limit - overhead, 0) / seconds_each)
    remedy = (
        f"Send at most {most} points at a time." if most else "Raise the limit, or involve fewer columns."
    )
    check_cost(overhead + n * seconds_each, limit, remedy)


def density_seconds(mixture: Mixture) -> float:
    """The nominal cost of one row's density."""
    p = mixture.dimension
    return sum(p * (law.latent_seconds + 3e-10 * p * law.n_parts) for law in Conditional.of(mixture).laws)

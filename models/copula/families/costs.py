"""What a copula costs in each kind of work."""

from dataclasses import dataclass

from models.copula import prices

# Up to here, the p^2 entries of a matrix cost less than the call that handles them, and are not priced.
MOST_COLUMNS_OF_A_SMALL_MATRIX = 50


@dataclass(frozen=True, kw_only=True)
class Costs:
    """Nominal seconds, built from the constants in prices.py. A cell is one column of one row."""

    density_row: float
    conditioning: float = 0.0
    """Fixing one column."""

    interval_call: float = 0.0
    interval_shape: float = 0.0
    """For each group of rows with equally many intervals and gaps."""
    interval_row: float = 0.0
    """For each row with more than two intervals."""
    interval_node: float = 0.0
    search_effort: float
    """The work of one quadrature node, in the units of Search.effort."""

    probability_call: float
    probability_column: float = 0.0

    orthant_call: float
    orthant_cell: float = 0.0
    orthant_node: float = 0.0

    draw_call: float = 0.0
    draw_cell: float = 0.0
    """The cost of one drawn cell, beyond what it costs in every family."""
    sampler_table: float = 0.0
    inverts_free_columns: bool = False
    """Whether truncated sampling draws the unbounded columns by the inverse h-function too."""


def density_seconds(p: int, latent_seconds: float) -> float:
    """The cost of one row's density: converting p cells, and then a product with a p by p matrix."""
    return p * (latent_seconds / 2 + prices.DENSITY_ENTRY * p)


def normal_costs(
    p: int, n_parts: int, density_row: float, interval_node: float, orthant_node: float, search_effort: float
) -> Costs:
    """The costs of a family that is integrated as `n_parts` normal or t distributions.

    `interval_node` and `orthant_node` are the costs of one node of one part.
    """
    return Costs(
        density_row=density_row,
        conditioning=prices.CONDITIONING_ENTRY * p * p if p > MOST_COLUMNS_OF_A_SMALL_MATRIX else 0.0,
        interval_shape=n_parts * prices.CALL,
        interval_node=n_parts * interval_node,
        search_effort=search_effort,
        probability_call=prices.NORMAL_PROBABILITY_CALL,
        probability_column=prices.NORMAL_PROBABILITY_COLUMN,
        orthant_call=n_parts * prices.NORMAL_ORTHANT_COLUMN * p,
        orthant_node=n_parts * orthant_node,
    )

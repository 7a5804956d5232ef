"""Which of the four simulations answers a risk query, and what it costs."""

from collections.abc import Callable
from dataclasses import dataclass

from models.copula.arrays import Array
from models.copula.conditional.mixture import Given
from models.copula.conditional.truncated import Truncation
from models.copula.model import Model
from models.copula.queries.portfolio.compound import CompoundSimulation, compound_seconds
from models.copula.queries.portfolio.horizon import HorizonSimulation, horizon_seconds
from models.copula.queries.portfolio.large_portfolio import LargePortfolio, is_large, large_portfolio_seconds
from models.copula.queries.portfolio.loss_sample import Simulation, simulation_seconds
from models.copula.queries.portfolio.losses import Exposure

AnySimulation = Simulation | HorizonSimulation | CompoundSimulation | LargePortfolio


@dataclass(frozen=True)
class SimulationChoice:
    """One kind of simulation. It is chosen for the fitted model, and serves its replicates too."""

    build: Callable[[Model, int, int], AnySimulation]
    """From a model, the nodes of its quantile tables, and the nodes of a compound loss's grid."""
    seconds: Callable[[int], tuple[float, float]]
    """From the nodes of that grid: the nominal cost of each draw, and of each batch."""
    is_large_portfolio: bool = False


def choose_simulation(
    fitted: Model,
    exposure: Exposure,
    levels: Array,
    amounts: Array,
    conditions_of: Callable[[Model], tuple[Given, Truncation]],
    has_conditions: bool,
    seed: int,
) -> SimulationChoice:
    """`conditions_of` puts the query's conditions on the copula scale of the fitted model or a replicate."""
    given, truncation = conditions_of(fitted)
    if exposure.rows:
        return SimulationChoice(
            lambda model, nodes, grid: CompoundSimulation(model, exposure, seed, nodes, grid),
            lambda grid: compound_seconds(fitted, exposure, len(levels) + len(amounts), grid),
        )
    if exposure.horizon > 1:
        return SimulationChoice(
            lambda model, nodes, _: HorizonSimulation(
                model, exposure, *conditions_of(model), seed, nodes, levels, amounts
            ),
            lambda _: horizon_seconds(fitted, exposure, len(truncation), bool(given or truncation)),
        )
    if not has_conditions and is_large(fitted, exposure):
        return SimulationChoice(
            lambda model, nodes, _: LargePortfolio(model, exposure, seed, nodes),
            lambda _: large_portfolio_seconds(fitted),
            is_large_portfolio=True,
        )
    return SimulationChoice(
        lambda model, nodes, _: Simulation(model, exposure, *conditions_of(model), seed, nodes),
        lambda _: simulation_seconds(fitted, exposure, len(truncation)),
    )

"""Each day's value at risk and shortfall in a back-test, from Sobol draws scaled by that day's forecast."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from models.copula import prices
from models.copula.arrays import Array
from models.copula.conditional.cost import check_cost, density_seconds
from models.copula.data.correlations import rolling_seconds
from models.copula.filters.garch import Garch
from models.copula.margins.fitting.atoms import rounding_step
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.model import Model
from models.copula.queries.basic import scales
from models.copula.queries.validation import shortfall_test
from models.copula.queries.validation.backtest_days import Days
from models.copula.queries.validation.backtest_draws import Sums, daily_sums, moving_seconds

# The draws do not depend on the period, so neither does a day's value at risk.
_DRAWS, _DRAWS_FOR_ONE_LIMIT, _DRAWN_CELLS, _FEWEST_BEYOND = 2**15, 2**18, 2**22, 64


class _Ticks(NamedTuple):
    """The grid on which a column's moves are recorded. A step of 0 stands for none."""

    origin: float = 0.0
    step: float = 0.0

    @classmethod
    def of(cls, returns: Array) -> Self:
        frequencies = FrequencyTable.of(returns, np.ones(len(returns)))
        # A few values may lie off the grid, so go by the commonest.
        order = np.argsort(-frequencies.counts, kind="stable")
        n_common = max(int(np.searchsorted(np.cumsum(frequencies.counts[order]), 0.9 * frequencies.n)) + 1, 3)
        common = frequencies.take(np.isin(np.arange(len(order)), order[:n_common]))
        is_coarse = 2 < len(common.values) < common.n / 2
        return cls(common.values[0], rounding_step(common)) if is_coarse else cls()

    def recorded(self, x: Array) -> Array:
        return self.origin + self.step * np.round((x - self.origin) / self.step) if self.step else x


def gains_of(model: Model, returns: Array) -> Array:
    """What one unit of each position gains."""
    return np.expm1(returns) if model.transform == "log_returns" else returns


class Limits(NamedTuple):
    """The forecasts (n,) of n days."""

    values_at_risk: Array
    shortfalls: Array
    rounding_errors: Array
    """Of the values at risk."""
    chances: Array
    """Of a loss above the value at risk."""
    tails: Array
    """The days' sum of `shortfall_test.tail_of`."""


def limits_of(
    model: Model, held: list[int], amounts: Array, days: Days, level: float, seconds: float
) -> Limits:
    """`amounts` (n, m) are the positions, with 0 where a column has no move that day."""
    forecasts = [np.where(amounts != 0, x, 1) for x in (*_over_spans(model, held, days), days.spans)]
    kinds, kind_of = np.hstack([amounts, *forecasts]), np.arange(len(amounts))
    if not days.paths:
        kinds, kind_of = np.unique(kinds, axis=0, return_inverse=True)
    wanted = min(_DRAWS if model.filters or days.paths else _DRAWS_FOR_ONE_LIMIT, _DRAWN_CELLS // len(held))
    n = 2 ** int(max(np.log2(wanted), np.ceil(np.log2(_FEWEST_BEYOND / (1 - level)))))
    # A copula has at least two columns.
    part = model.marginal(held if len(held) > 1 else [held[0], int(held[0] == 0)])
    fixed = n * (density_seconds(part.mixture) + scales.conversion_seconds(part, "data"))
    each = n * (len(held) * prices.BACKTEST_CELL + prices.BACKTEST_SORT)
    if days.paths:
        each += moving_seconds(len(held), n) + rolling_seconds(model, 1)
    most = int((seconds - fixed) / each)
    remedy = (
        f"Test at most {most} days at a time, with start and end."
        if most > 0
        else "Lower the level, or raise COPULAMIX_MAX_QUERY_SECONDS."
    )
    check_cost(fixed + len(kinds) * each, seconds, remedy)

    rank, found, tails = int(np.ceil(level * n)) - 1, [], np.zeros(shortfall_test.BINS)
    ticks = list(map(_Ticks.of, days.returns.T))
    is_ticked = any(each.step for each in ticks)

    def losses_of(kind: Array, sums: Sums, grids: Sequence[_Ticks]) -> Array:
        # Column by column and in place, the numbers stay in the processor's cache.
        losses, moves = np.zeros(n), np.empty(n)
        for j, (money, mean, scale, span) in enumerate(kind.reshape(4, -1).T.tolist()):
            np.multiply(sums.over(int(span), j), scale, out=moves)
            moves += mean
            gains = gains_of(model, grids[j].recorded(moves))
            gains *= money
            losses -= gains
        return losses

    for kind, count, sums in zip(kinds, np.bincount(kind_of), daily_sums(part, held, days, n), strict=False):
        losses = losses_of(kind, sums, [_Ticks()] * len(held))
        largest = np.sort(np.partition(losses, rank)[rank:])
        limit, margin, chance = largest[0], 0.0, 1 - level
        mean_excess, tail = shortfall_test.tail_of(largest[::-1] - limit, n * (1 - level))
        tails += count * tail
        if is_ticked or part.has_atoms:
            # Sums of the same ticks in another order differ in their last digits.
            losses = losses_of(kind, sums, ticks) if is_ticked else losses
            margin = 1e-9 * np.abs(losses[:1024]).mean()
            beyond = np.count_nonzero(losses > limit + margin)
            chance = chance if abs(beyond - (n - 1 - rank)) <= 1 else beyond / n
        found.append((limit, limit + mean_excess, margin, chance))
    values_at_risk, shortfalls, rounding_errors, chances = np.transpose(found)[:, kind_of]
    return Limits(values_at_risk, shortfalls, rounding_errors, chances, tails)


def _over_spans(model: Model, held: list[int], days: Days) -> tuple[Array, Array]:
    """Each move's mean (n, m), and the volatility of its steps on average."""
    means, volatilities = days.means.copy(), days.volatilities.copy()
    for i, j in np.argwhere(days.spans > 1) if model.filters else ():
        garch = (model.filters or ())[held[j]]
        means[i, j], volatilities[i, j] = _ahead(
            garch, means[i, j], volatilities[i, j], min(days.spans[i, j], 10**4)
        )
    return means, volatilities


def _ahead(garch: Garch, mean: float, volatility: float, span: int) -> tuple[float, float]:
    """The mean and average volatility over `span` steps, from the first step's forecast.

    An AR(k) mean is approximated by an AR(1) with the sum of its coefficients.
    """
    powers = np.cumprod(np.append(1, np.full(span - 1, np.clip(sum(garch.ar), -1, 1))))
    responses, decay = np.cumsum(powers), min(garch.persistence, 1) ** np.arange(span)
    variances = decay * volatility**2 + garch.omega * (np.cumsum(decay) - decay)
    return mean * responses[-1] + garch.mu * responses[:-1].sum(), np.sqrt(
        variances @ responses[::-1] ** 2 / span
    )

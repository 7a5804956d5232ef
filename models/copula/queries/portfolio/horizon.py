"""The loss over several periods, by importance sampling of whole paths.

Each batch draws a new pool of single periods, which reaches far into both tails and carries weights w. Every
period of every path is then an independent draw from that pool, which costs far less than a draw from the
copula.

A large sum arises in two ways, and each has its proposal. Where tails are light, all periods are a little
worse than usual: they are drawn from w tilted by exp(theta L), with L a period's loss. Where tails are heavy,
one period is extreme: one is drawn from w times a power of its rarity. With the shares a of the paths, a path
x of h periods has the weight

    1 / (a_plain + a_jump mean_t r(x_t) + sum_k a_k prod_t q_k(x_t)),

where r and q_k are those proposals divided by w. The plain share bounds the weight.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from models.copula import prices
from models.copula.arrays import Array, Indices
from models.copula.conditional.mixture import Given
from models.copula.conditional.truncated import Truncation
from models.copula.dynamics.paths import MovingPaths, period_seconds
from models.copula.model import Model
from models.copula.queries.portfolio.loss_sample import (
    NO_AMOUNTS,
    LossSample,
    Reach,
    Simulation,
    simulation_seconds,
)
from models.copula.queries.portfolio.losses import Exposure, total_over
from models.copula.queries.portfolio.scenarios import Draws, Proposals

_PLAIN_SHARE, _JUMP_SHARE = 0.25, 0.3
_ROUNDS, _FEWEST_TO_ADAPT = 4, 1024
# Below 1, so that each further decade of the tail gets fewer draws than the last.
_POWER_OF_RARITY = 0.85
_LARGEST_TABLE = 2**16
_FARTHEST_SCORE = 6.0
_MOST_COLUMNS_OF_A_LARGE_POOL = 20


@dataclass(frozen=True, eq=False)
class _Pool:
    """N weighted draws of one period, in the order of their linearised loss."""

    u: Array  # (m, N)
    x: Array  # (m, N)
    losses: Array
    shares: Array
    components: Indices

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The loss's mean and standard deviation, without the far tails, where they may not exist."""
        places = np.searchsorted(np.cumsum(self.shares), [1e-4, 1 - 1e-4])
        losses = np.clip(self.losses, *self.losses.take(places, mode="clip"))
        mean, size = self.shares @ losses, np.abs(losses).max() or 1
        return float(mean), float(size * np.sqrt(self.shares @ ((losses - mean) / size) ** 2))

    def drawn(self, ratios: Array | float, shape: tuple[int, int], rng: np.random.Generator) -> Indices:
        """Draws in proportion to the shares times `ratios` (N,), through a stratified table for speed."""
        sums, size = np.cumsum(self.shares * ratios), min(4 * shape[0] * shape[1], _LARGEST_TABLE)
        table = np.searchsorted(sums[:-1], (np.arange(size) + rng.random()) * (sums[-1] / size))
        return table.take(rng.integers(size, size=shape, dtype=np.uint16))


def _rarity(shares: Array, usual: float, gains: float) -> Array:
    """The density ratio (N,) of a proposal for the sorted losses with a tail probability below `usual`.

    A share `gains` of it lies in the lower tail.
    """
    tails = np.cumsum(shares), np.cumsum(shares[::-1])[::-1]
    # Never 0, so that a pool with nothing so rare still has a proposal.
    sides = [np.where(tail < usual, np.maximum(tail, 1e-14) ** -_POWER_OF_RARITY, 1e-6) for tail in tails]
    return gains * sides[0] / (shares @ sides[0]) + (1 - gains) * sides[1] / (shares @ sides[1])


def pool_proposals(stage: Simulation, exposure: Exposure, seed: int, gains: float) -> Proposals:
    """Proposals for a pool of single periods, by the cross-entropy method.

    Each round reaches further into the tails, with a share `gains` in the lower one.
    """
    n = _FEWEST_TO_ADAPT if len(exposure.slopes) > _MOST_COLUMNS_OF_A_LARGE_POOL else 4096
    proposals = stage.scenarios.probing_proposals()
    for number in range(_ROUNDS):
        draws, x = stage.period(n, proposals, np.random.default_rng([seed, 2**32 + number]))
        losses = stage.losses_of(x).sum(axis=0) if exposure.layers else exposure.slopes @ x
        order, importance = np.argsort(losses), np.empty(len(draws.weights))
        importance[order] = _rarity(draws.weights[order] / draws.weights.sum(), 0.1, gains)
        proposals = stage.scenarios.fitted_proposals(draws, importance)
    return proposals


class HorizonSimulation:
    """Simulates an exposure's loss over its horizon, as Simulation does for one period."""

    def __init__(
        self,
        model: Model,
        exposure: Exposure,
        given: Given,
        truncation: Truncation,
        seed: int,
        nodes: int,
        levels: Array,
        amounts: Array = NO_AMOUNTS,
    ) -> None:
        self._amounts = amounts
        self._model, self._exposure, self._seed, self._levels = model, exposure, seed, levels
        once, horizon = replace(exposure, horizon=1, layer=None), exposure.horizon
        self._stages = [(Simulation(model, once, given, truncation, seed, nodes), horizon)]
        """Each kind of period, and how many there are. Conditions hold for the first alone."""
        if given or truncation:
            self._stages = [
                (self._stages[0][0], 1),
                (Simulation(model, once, {}, {}, seed, nodes), horizon - 1),
            ]
        # A large gain raises the volatility as a loss does.
        self._gains = 0.4 if model.filters else 0.2
        m = len(exposure.slopes)
        self._moving = (
            MovingPaths(model.marginal(range(m)).moving_mixture) if model.dynamics and m > 1 else None
        )

    @property
    def kinds(self) -> list[Hashable]:
        """The keys of its proposals."""
        return [(k, kind) for k, (stage, _) in enumerate(self._stages) for kind in stage.kinds]

    def adapted_proposals(self, n: int, levels: Array, amounts: Array = NO_AMOUNTS) -> Proposals:
        """The importance proposals for the pool of each kind of period."""
        return {
            (k, kind): proposal
            for k, (stage, _) in enumerate(self._stages)
            for kind, proposal in pool_proposals(stage, self._exposure, self._seed, self._gains).items()
        }

    def batch(self, n: int, proposals: Proposals, number: int) -> tuple[Reach, LossSample]:
        """About n paths and their losses. The same `number` gives all models common random numbers."""
        rng, pools = np.random.default_rng([self._seed, number]), []
        for k, (stage, periods) in enumerate(self._stages):
            own = {kind: proposals[k, kind] for kind in stage.kinds if (k, kind) in proposals}
            pools.append(self._sorted(*stage.period(n * _pool_factor(self._exposure, periods), own, rng)))
        paths, weights = self._paths(pools, n, rng)
        periods_of = list(zip(pools, paths, strict=True))
        totals = total_over(self._model, self._periods(periods_of, rng))

        def reach(chosen: Indices) -> tuple[Array, Array]:
            lowest, highest = np.full((2, len(totals), len(chosen)), np.nan)
            for pool, rows in periods_of:
                for row in rows[:, chosen]:
                    u = pool.u.take(row, axis=1)
                    lowest, highest = np.fmin(lowest, u), np.fmax(highest, u)
            return lowest, highest

        return reach, LossSample(self._exposure.terms(self._model, totals), weights, self._exposure.layer)

    def exact_mean(self) -> float | None:
        """The mean loss by quadrature over each margin, or None where that does not apply."""
        stage, horizon = self._stages[0]
        if self._model.filters or self._exposure.layer or (means := stage.exact_terms()) is None:
            return None
        if not self._exposure.compounds(self._model):
            return float(horizon * means.sum())
        slopes = self._exposure.slopes
        growth = np.log1p(np.maximum(means / np.where(slopes, slopes, 1), -1 + 1e-16))
        return float(self._exposure.terms(self._model, horizon * growth[:, None]).sum())

    def _periods(self, periods_of: list[tuple[_Pool, Indices]], rng: np.random.Generator) -> Iterator[Array]:
        """Each period's draws (m, n) in the data's units, from the paths' places in the pools."""
        if self._moving is None:
            yield from (pool.x.take(row, axis=1) for pool, rows in periods_of for row in rows)
            return
        next_period = self._moving.start(periods_of[0][1].shape[1], self._exposure.horizon, rng)
        for pool, rows in periods_of:
            innovations = self._moving.innovations(pool.u, pool.components)
            for row in rows:
                yield self._stages[0][0].values_of(
                    next_period(innovations.take(row, axis=1), pool.components[row])
                )

    def _sorted(self, draws: Draws, x: Array) -> _Pool:
        # Sorting also keeps the paths of a bootstrap's replicates close to those of the fit.
        losses = self._exposure.slopes @ x
        order = np.argsort(losses)
        shares = draws.weights[order] / draws.weights.sum()
        u = draws.u[: len(x)].take(order, axis=1)
        return _Pool(u, x.take(order, axis=1), losses[order], shares, draws.component[order])

    def _tilts(self, pools: list[_Pool]) -> tuple[Array, float]:
        """The normal scores (K,) of the sum at which to aim, and the sum's standard deviation."""
        counts, (means, deviations) = [h for _, h in self._stages], np.transpose([p.moments for p in pools])
        deviation = float(np.hypot.reduce(np.sqrt(counts) * deviations)) or 1.0
        scores = special.ndtri(self._levels)
        layer = self._exposure.layer
        totals = layer.deductible + np.append(0, self._amounts) if layer else self._amounts
        scores = np.append(scores, (totals - counts @ means) / deviation)
        # The shortfall lies a little beyond the value at risk.
        low, high = np.clip([scores.min() + 0.2, scores.max() + 0.2], 1, _FARTHEST_SCORE)
        return np.linspace(low, high, int(np.ceil((high - low) / 1.5)) + 1), deviation

    def _paths(self, pools: list[_Pool], n: int, rng: np.random.Generator) -> tuple[list[Indices], Array]:
        """For each pool, the draws (periods, n) that the paths take from it; and the paths' weights (n,)."""
        (scores, deviation), horizon = self._tilts(pools), self._exposure.horizon
        n_jumps, n_plain = int(_JUMP_SHARE * n), int(_PLAIN_SHARE * n)
        n_tilted = (n - n_jumps - n_plain) // len(scores)
        jump_period = rng.integers(horizon, size=n_jumps)
        paths, jump_ratios, log_tilts = [], np.zeros(1), np.zeros((1, 1))
        for pool, (_, periods) in zip(pools, self._stages, strict=True):
            # Clipped, since a heavy tail has no moment generating function.
            moves = np.clip((pool.losses - pool.moments[0]) / deviation, -1, 1)
            tilts, rarity = np.exp(np.outer(scores, moves)), _rarity(pool.shares, 1 / horizon, self._gains)
            parts = [pool.drawn(1.0, (periods, n_jumps + n_plain), rng)]
            rows = np.hstack([*parts, *(pool.drawn(tilt, (periods, n_tilted), rng) for tilt in tilts)])
            jumping = np.flatnonzero((jump_period >= 0) & (jump_period < periods))
            rows[jump_period[jumping], jumping] = pool.drawn(rarity, (1, n_jumps), rng)[0, jumping]
            jump_period = jump_period - periods
            paths.append(rows)
            jump_ratios = jump_ratios + rarity.take(rows).sum(axis=0) / horizon
            log_norms = periods * np.log(tilts @ pool.shares)
            log_tilts = log_tilts + np.outer(scores, moves.take(rows).sum(axis=0)) - log_norms[:, None]
        tilt_ratios = np.exp(np.minimum(log_tilts, 600)).sum(axis=0)
        return paths, 1 / (n_plain + n_jumps * jump_ratios + n_tilted * tilt_ratios)


def _pool_factor(exposure: Exposure, periods: int) -> int:
    """The size of a pool for each path. Any error in the pool's mean is multiplied by the periods."""
    is_wide = len(exposure.slopes) > _MOST_COLUMNS_OF_A_LARGE_POOL
    return 1 if periods == 1 else 2 if is_wide else max(2, periods // 30)


def horizon_seconds(
    model: Model, exposure: Exposure, n_bounded: int, has_conditions: bool
) -> tuple[float, float]:
    """The nominal cost of each path, and of each batch."""
    each, fixed = simulation_seconds(model, exposure, 0)
    costs = np.array([each * _pool_factor(exposure, exposure.horizon), fixed + prices.POOL_CALL])
    if has_conditions:
        costs += simulation_seconds(model, exposure, n_bounded)
    cell = prices.FILTERED_PERIOD_CELL if model.filters else prices.PERIOD_CELL
    cell += prices.PERIOD_CELL * max((len(garch.ar) for garch in model.filters or ()), default=0)
    call = prices.FILTERED_PERIOD_CALL if model.filters else prices.PERIOD_CALL
    costs += exposure.horizon * np.array([prices.PERIOD_ROW + cell * len(exposure.slopes), call])
    if model.dynamics and (m := len(exposure.slopes)) > 1:
        costs += exposure.horizon * np.array(
            period_seconds(m, exposure.horizon, sum(map(bool, model.dynamics)))
        )
    return float(costs[0]), float(costs[1])

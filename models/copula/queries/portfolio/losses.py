"""What a caller stands to lose, as a function of the columns, and how heavy its tails are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import special

from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.filters.paths import horizon_totals
from models.copula.margins import Margin
from models.copula.margins.composite import distribution_of
from models.copula.model import Model
from models.copula.queries.basic import scales
from models.copula.queries.basic.conditions import Named
from models.copula.queries.basic.quantile_knots import LARGEST, REACH, tail_growth_of

_LARGEST_LOG_RETURN = 200.0
# A t margin with more degrees of freedom stands for a normal one.
_NORMAL_DF = 100


@dataclass(frozen=True)
class Layer:
    """An excess-of-loss layer, which pays min(max(loss - deductible, 0), limit)."""

    deductible: float = 0.0
    limit: float | None = None

    def paid(self, total: Array) -> Array:
        """What the layer pays of each total loss."""
        return np.clip(total - self.deductible, 0, self.limit)

    @property
    def top(self) -> float:
        """The loss that exhausts it."""
        return self.deductible + (self.limit or np.inf)

    def shares(self, total: Array) -> Array:
        """The part of each total loss that it pays."""
        paid = self.paid(total)
        return np.divide(paid, total, np.zeros(len(paid)), where=paid > 0)

    def under(self, outer: "Layer | None") -> "Layer":
        """The one layer that pays what `outer` pays of this one's payment."""
        if outer is None:
            return self
        limit = min(self.top, self.deductible + outer.top) - self.deductible - outer.deductible
        if not limit > 0:
            raise InputError(
                "A single row can never reach layer, because its deductible is at least the limit of "
                "event_layer. Add count to sum several rows, or lower that deductible."
            )
        return Layer(self.deductible + outer.deductible, limit if limit < np.inf else None)


@dataclass(frozen=True)
class Count:
    """A random number of rows: Poisson, or with a `size` negative binomial.

    A size of -mean makes it fixed.
    """

    mean: float
    size: float | None = None

    def log_pgf(self, step: np.ndarray | float) -> np.ndarray:
        """log E z^N at z = 1 + step, which may be complex."""
        if self.size is None or not self.mean:
            return np.asarray(self.mean * step)
        return np.asarray(-self.size * special.log1p(-self.mean / self.size * step))

    @property
    def of_others(self) -> "Count":
        """The number of other rows, given that one row occurs: N - 1 under the size-biased distribution."""
        return self if self.size is None else Count(self.mean * (self.size + 1) / self.size, self.size + 1)

    @property
    def variance(self) -> float:
        """Of the number of rows."""
        return self.mean * self.of_others.mean + self.mean - self.mean**2


@dataclass(frozen=True)
class Exposure:
    """Either positions, which gain as their columns rise, or a weighted sum of columns that are losses."""

    positions: Named | None = None
    losses: Named | None = None
    layer: Layer | None = None
    horizon: int = 1
    column_layers: Mapping[str, Layer] = field(default_factory=dict)
    """The request's `terms`: by column, a layer on its loss in each row."""
    event_layer: Layer | None = None
    """On each row's total."""
    count: Count | None = None

    def __post_init__(self) -> None:
        if (self.positions is None) == (self.losses is None):
            raise InputError('Give either positions, as {"a": 1000000}, or losses, as {"a": 1}; not both.')
        if not 1e-100 < max(map(abs, self.amounts.values()), default=0) < 1e100:
            raise InputError("Give at least one column an amount that is not 0, and none above 1e100.")
        for name in self.column_layers.keys() - self.amounts.keys():
            raise InputError(
                f"terms names {name!r:.80}, which has no amount in losses or positions; give it one."
            )
        if self.count and self.horizon > 1:
            raise InputError("count and horizon both set the number of rows; give only one.")

    @property
    def rows(self) -> Count | None:
        """The number of rows, if their losses are added up one by one and not as each column's total."""
        has_terms = self.column_layers or self.event_layer
        return self.count or (Count(self.horizon, -self.horizon) if self.horizon > 1 and has_terms else None)

    @property
    def of_one_row(self) -> "Exposure":
        """The exposure of a single row, before any layer on its total."""
        return replace(self, horizon=1, layer=None, event_layer=None, count=None)

    def of_column(self, name: str) -> "Exposure":
        """The same exposure, with this column alone."""
        alone: Json = {"positions" if self.positions else "losses": {name: self.amounts[name]}}
        return replace(
            self, **alone, column_layers={k: x for k, x in self.column_layers.items() if k == name}
        )

    @cached_property
    def layers(self) -> dict[int, Layer]:
        """The `column_layers` by column number."""
        return {
            j: self.column_layers[name] for j, name in enumerate(self.amounts) if name in self.column_layers
        }

    @property
    def amounts(self) -> Named:
        """The positions or the weights of the losses, by column name."""
        return self.positions or self.losses or {}

    @property
    def held(self) -> list[str]:
        """The columns whose amount is not 0."""
        return [name for name, amount in self.amounts.items() if amount]

    @cached_property
    def slopes(self) -> Array:
        """The loss per unit of each column (m,): minus its position, or its weight."""
        return np.array(list(self.amounts.values()), dtype=float) * (-1 if self.positions else 1)

    def compounds(self, model: Model) -> bool:
        """Whether a position gains exp(x) - 1 per unit, as with log returns, and not x."""
        return self.positions is not None and model.transform == "log_returns"

    def terms(self, model: Model, totals: Array) -> Array:
        """Each column's loss (m, n), from its total over the horizon."""
        terms = self.slopes[:, None] * self._returns(model, totals)
        for j, layer in self.layers.items():
            terms[j] = layer.paid(terms[j])
        return terms

    def term(self, model: Model, j: int, values: Array) -> Array:
        """The loss (n,) of column j alone."""
        losses = self.slopes[j] * self._returns(model, values)
        return self.layers[j].paid(losses) if j in self.layers else losses

    def _returns(self, model: Model, values: Array) -> Array:
        return np.expm1(np.minimum(values, _LARGEST_LOG_RETURN)) if self.compounds(model) else values


def total_over(model: Model, periods: Iterable[Array]) -> Array:
    """Each column's total (m, n), from the draws (m, n) of successive periods, in the data's units."""
    if model.filters is None:
        return sum(periods, np.zeros((1, 1)))
    # All periods are drawn at the next period's volatility, so standardise them and rescale along each path.
    periods = iter(periods)
    first = next(periods)
    filters, (means, variances) = model.filters[: len(first)], scales.next_moments(model)
    # By pow, as in Model.next_margins, which scaled these draws: sqrt can differ in the last digit.
    means, deviations = means[: len(first)], np.float_power(variances[: len(first)], 0.5)
    return horizon_totals(filters, ((x.T - means) / deviations for x in chain([first], periods))).T


class QuantileTable:
    """A margin's quantile function for many draws: interpolated in log-odds, unless it has atoms.

    A draw beyond the table gets the Pareto tail's mean, a / (a - 1) times the last quantile for a tail index
    a > 1, so that ending the table does not bias the mean of a heavy tail.
    """

    def __init__(self, margin: Margin, nodes: int) -> None:
        self._margin, self._odds = margin, np.linspace(-REACH, REACH, 3 if margin.has_atoms else nodes)
        self._table = self._exact(special.expit(self._odds))
        self._rises = np.append(np.diff(self._table), 0)
        self._beyond = self._table[[0, -1]] * tail_growth_of(margin)

    def _exact(self, u: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.clip(self._margin.quantile(u), -LARGEST, LARGEST)

    def __call__(self, u: Array) -> Array:
        odds = np.log(u / (1 - u))
        if self._margin.has_atoms:
            x = self._exact(np.clip(u, *special.expit([-REACH, REACH])))
        else:
            places = (np.clip(odds, -REACH, REACH) + REACH) * ((len(self._odds) - 1) / (2 * REACH))
            cells = places.astype(np.intp)
            x = self._table[cells] + (places - cells) * self._rises[cells]
        x[odds < -REACH], x[odds > REACH] = self._beyond
        return x

    @property
    def rule(self) -> tuple[Array, Array]:
        """Nodes and weights for a mean over a margin without atoms: the trapezoidal rule in log-odds."""
        masses = special.expit(self._odds) * special.expit(-self._odds) * (self._odds[1] - self._odds[0])
        masses[[0, -1]] /= 2
        masses = np.append(masses, special.expit([-REACH, -REACH]))
        return np.append(self._table, self._beyond), masses / masses.sum()


def tail_orders(model: Model, exposure: Exposure, is_open: np.ndarray) -> Array:
    """For each column, the order from which the moments of its gain and of its loss are infinite: (m, 2).

    `is_open` (m, 2) says whether the conditions leave its lower and its upper tail.
    """
    margins = scales.margins_of(model)[: len(exposure.slopes)]
    of_margin = _orders_of_growth if exposure.compounds(model) else lambda margin: margin.tail_indices
    orders = np.where(is_open & (exposure.slopes != 0)[:, None], list(map(of_margin, margins)), np.inf)
    return np.where(exposure.slopes[:, None] > 0, orders, orders[:, ::-1])


def _orders_of_growth(margin: Margin) -> tuple[float, float]:
    """The tail indices of exp(x): 0 if x has a power tail, 1 / s for an exponential one of scale s."""
    if margin.tail_indices[1] < (_NORMAL_DF if distribution_of(margin).family == "t" else np.inf):
        return np.inf, 0.0
    with np.errstate(all="ignore"):
        near, far = margin.quantile(1 - np.array([1e-9, 1e-12]))
        return np.inf, float(np.nan_to_num(np.log(1e3) / (far - near), posinf=np.inf))

"""Engle's dynamic conditional correlation (DCC), for one t or Gaussian component.

With the normal scores z of a period's row, and the long-run correlation S:

    Q[t + 1] = (1 - a - b) S + a z[t] z[t]' + b Q[t]

The component's correlation in period t is Q[t], scaled to a unit diagonal. Where a row has gaps, z z' is
replaced by its expectation under that correlation, given the values that the row has.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import linalg
from scipy.signal import lfilter

from models.copula import fields
from models.copula.arrays import Array, Indices, Json
from models.copula.errors import InputError
from models.copula.families.elliptical.copula import read_dependence
from models.copula.families.elliptical.correlations import as_correlation
from models.copula.numerics.factors import Factors

LARGEST_SCORE = 5.0
"""Scores are clipped to this, so that one wild value cannot rule the correlations for months."""
# The long-run correlation keeps at least this weight, so that Q stays positive definite.
LEAST_LONG_RUN_WEIGHT = 0.005
# Beyond this, stepping from one wanted period to the next is quicker than filtering every entry.
_MOST_COLUMNS_FILTERED = 40
_ENTRIES_IN_A_STACK = 200_000


@dataclass(frozen=True, eq=False)
class Dcc:
    """The parameters of the recursion, and its `state`: the matrix Q (p, p) of the next period."""

    a: float
    b: float
    long_run: Array
    state: Array
    factors: Factors | None = None
    """Of the long-run correlation, if it has that structure."""

    @classmethod
    def from_document(cls, document: Any, correlation: Array) -> Self:
        """From its entry in a model document, and its component's correlation. Raises InputError."""
        given, p = fields.record(document), len(correlation)
        fields.refuse_unknown(given, ("a", "b", "correlation", "loadings", "variances"))
        a, b = fields.number(given, "a", 0, 1), fields.number(given, "b", 0, 1)
        if b == 1 or a > (1 - b) * (1 - LEAST_LONG_RUN_WEIGHT / 2):
            raise InputError(
                f"a + b is {a + b:.6g}, so the correlation would never return to its long-run value; keep b "
                f"below 1, and a at most {1 - LEAST_LONG_RUN_WEIGHT} (1 - b)."
            )
        variances = fields.array(given, "variances", (p,)) if "variances" in given else np.ones(p)
        if not 1e-3 <= variances.min() <= variances.max() <= 1e3:
            raise InputError("variances must lie from 0.001 to 1000; leave them out for 1.")
        has_long_run = "correlation" in given or "loadings" in given
        long_run, factors = read_dependence(p, given) if has_long_run else (correlation, None)
        return cls(a, b, long_run, correlation * np.sqrt(np.outer(variances, variances)), factors)

    def to_document(self) -> Json:
        """Its entry in a model document. With the component's correlation, `variances` give the state."""
        return self.parameters() | {"variances": self.state.diagonal().tolist()}

    def parameters(self) -> Json:
        """Its fields in a model document that an update leaves as they are."""
        if self.factors:
            return {"a": self.a, "b": self.b, "loadings": self.factors.loadings.tolist()}
        return {"a": self.a, "b": self.b, "correlation": self.long_run.tolist()}

    def marginal(self, columns: Sequence[int]) -> Self:
        """The recursion of these columns, in this order."""
        block, factors = (
            np.ix_(columns, columns),
            self.factors and Factors(self.factors.loadings[list(columns)]),
        )
        return replace(self, long_run=self.long_run[block], state=self.state[block], factors=factors)

    def pull(self, periods: float) -> float:
        """The weight that the long-run correlation gains over these periods."""
        return (1 - self.a / (1 - self.b)) * (1 - self.b**periods)

    def after(self, state: Array, periods: float, vectors: Array) -> Array:
        """The state after some periods, whose weighted z z' sum to vectors' vectors (k, p)."""
        found = vectors.T @ vectors
        found += self.b**periods * state
        found += self.pull(periods) * self.long_run
        return found

    def faded(self, periods: float) -> Array:
        """The state that is expected after some unseen periods."""
        left = (self.a + self.b) ** periods
        return left * self.state + (1 - left) * self.long_run

    def path(self, scores: Array, first: Array) -> "Path":
        """Its states over rows of normal scores (n, p), from the state `first`. NaN is a gap."""
        scores = np.clip(scores, -LARGEST_SCORE, LARGEST_SCORE)
        plain = Path(self, first, scores, np.arange(len(scores) + 1))
        if not len(incomplete := np.flatnonzero(np.isnan(scores).any(axis=1))):
            return plain
        parts, sizes, state, done = [], np.ones(len(scores), dtype=np.intp), first, 0
        for row in incomplete.tolist():
            state = plain.advanced(state, done, row)
            vectors = _expected(scores[row], as_correlation(state))
            parts += [scores[done:row], vectors]
            state, done, sizes[row] = self.after(state, 1, self.a**0.5 * vectors), row + 1, len(vectors)
        return Path(self, first, np.vstack([*parts, scores[done:]]), np.append(0, np.cumsum(sizes)))


def _expected(scores: Array, correlation: Array) -> Array:
    """Vectors (1 + gaps, p) whose outer products sum to the expected z z' of a row (p,) with gaps."""
    order, k = np.argsort(np.isnan(scores), kind="stable"), np.count_nonzero(~np.isnan(scores))
    root = np.linalg.cholesky(correlation[np.ix_(order, order)])
    white = linalg.solve_triangular(root[:k, :k], scores[order[:k]], lower=True, check_finite=False)
    return np.vstack([root[:, :k] @ white, root[:, k:].T])[:, np.argsort(order)]


@dataclass(frozen=True, eq=False)
class Path:
    """A recursion's states before each of n rows, and after the last.

    Row t's z z' is the sum of the outer products of vectors[starts[t] : starts[t + 1]].
    """

    dcc: Dcc
    first: Array
    vectors: Array
    starts: Indices
    then: "Path | None" = None
    """The path of any later rows, which starts from a state of its own."""

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def last(self) -> Array:
        """The state (p, p) after the last row."""
        return self.then.last if self.then is not None else self.advanced(self.first, 0, len(self))

    def advanced(self, state: Array, start: int, stop: int) -> Array:
        """The state before row `stop`, from that before row `start`."""
        ages = np.repeat(np.arange(stop - start)[::-1], np.diff(self.starts[start : stop + 1]))
        vectors = self.vectors[self.starts[start] : self.starts[stop]]
        return self.dcc.after(state, stop - start, vectors * np.sqrt(self.dcc.a * self.dcc.b**ages)[:, None])

    def states(self, places: Indices) -> Iterator[Array]:
        """Stacks (k, p, p) of the states before the rows at these places, which are in rising order."""
        own = places if self.then is None else places[places < len(self)]
        if len(self.first) <= _MOST_COLUMNS_FILTERED:
            yield from self._filtered(own)
        else:
            state, done = self.first, 0
            for place in own.tolist():
                state, done = self.advanced(state, done, place), place
                yield state[None]
        if self.then is not None:
            yield from self.then.states(places[len(own) :] - len(self))

    def correlations(self, places: Indices, columns: Sequence[int] | None = None) -> Iterator[Array]:
        """As `states`, but scaled to correlations, and of these columns if any are given."""
        for stack in self.states(places):
            block = stack if columns is None else stack[:, list(columns)][:, :, list(columns)]
            sizes = np.sqrt(np.einsum("kjj->kj", block))
            yield block / (sizes[:, :, None] * sizes[:, None])

    def _filtered(self, places: Indices) -> Iterator[Array]:
        dcc, state, size = self.dcc, self.first, _ENTRIES_IN_A_STACK // self.first.size
        for start in range(0, places.max(initial=-1) + 1, size):
            starts = self.starts[start : start + size + 1]
            vectors = self.vectors[starts[0] : starts[-1]]
            products = (dcc.a * vectors)[:, :, None] * vectors[:, None]
            if len(vectors) >= len(starts):
                products = np.add.reduceat(products, starts[:-1] - starts[0])
            products += dcc.pull(1) * dcc.long_run
            stack = lfilter([1], [1, -dcc.b], np.concatenate([state[None], products]), axis=0)
            state, chosen = stack[-1], places[(places >= start) & (places < start + size)]
            if len(chosen):
                yield stack[chosen - start]

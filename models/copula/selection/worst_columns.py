"""The check for a poor fit on the few columns that a model fits worst.

The benchmark model needs many rows for each column, so among many columns it misses what a few of them do.
Those are found by Neyman's smooth statistic: for each pair, the squared differences between the rows' and the
model's means of P_a(u_i) P_b(u_j), for the orthonormal Legendre polynomials P of degrees 1 to 3. Half of
their sum approximates the log-density that the model loses on that pair.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from models.copula.arrays import Array
from models.copula.diagnostics import Code, Diagnostic
from models.copula.mixture import Mixture
from models.copula.selection.benchmark_model import (
    FEWEST_ROWS,
    checkable,
    has_heavy_ties,
    lead_over,
    least_lead,
)
from models.copula.solvers.drawn_sample import DrawPool
from models.copula.solvers.sample import Sample
from models.copula.wording import named

_DEGREES, _MOST_COLUMNS = 3, 5
_MODEL_DRAWS = 3000
# The benchmark is fitted only if the smooth statistic passes this level, and this share of the lead needed.
_SCREENING_LEVEL, _SCREENING_SHARE = 0.05, 0.3


def poorly_fitted(names: Sequence[str], sample: Sample, mixture: Mixture, seed: int) -> Iterator[Diagnostic]:
    """A warning if the benchmark model is clearly ahead on a few columns, and a note of any not checked."""
    if (n := sample.effective_counts.sum()) < FEWEST_ROWS:
        yield too_few_rows(n, FEWEST_ROWS)
        return
    rng = np.random.default_rng([seed, 3])
    # Draws depend on the order of the rows and columns.
    sample, order = sample.in_standard_order()
    sample = checkable(sample, rng)
    if (is_tied := has_heavy_ties(sample)).any():
        yield _left_out([names[j] for j in sorted(order[is_tied])])
    if np.count_nonzero(~is_tied) < 2:
        return
    mixture, n = mixture.marginal(order.tolist()), sample.effective_counts.sum()
    losses = _losses(sample, mixture, rng) * np.outer(~is_tied, ~is_tied)
    for columns in _worst(losses):
        n_tries, n_moments = math.comb(len(names), len(columns)), _DEGREES**2 * math.comb(len(columns), 2)
        own = _seen_together(sample.marginal(columns))
        if (n_own := own.effective_counts.sum()) < FEWEST_ROWS:
            continue
        needed, loss = least_lead(n_own, n_tries), losses[np.ix_(columns, columns)].sum() / 2
        by_chance = special.chdtri(n_moments, _SCREENING_LEVEL / n_tries) * (1 / n + 1 / _MODEL_DRAWS) / 2
        # Gaps are filled in from the model, which dilutes each moment's difference.
        is_suspect = loss > max(by_chance, _SCREENING_SHARE * needed * (own.n / sample.n) ** 2)
        if is_suspect and (lead := lead_over(mixture.marginal(columns), own, rng)) > needed:
            yield _warning([names[j] for j in sorted(order[columns])], lead, len(names))
            return


def _seen_together(sample: Sample) -> Sample:
    """Without the rows that have fewer than two values, which say nothing of the dependence."""
    if sample.intervals is None:
        return sample
    return sample.take(np.flatnonzero((~sample.intervals.is_gap).sum(axis=0) > 1))


def _losses(sample: Sample, mixture: Mixture, rng: np.random.Generator) -> Array:
    """Half of each pair's smooth statistic for one row: (p, p), with zeros on the diagonal."""
    p, u, counts = sample.dimension, sample.points.u, sample.counts
    if sample.intervals is not None:
        pool = DrawPool(sample, rng)
        u, counts = pool.picked(mixture, 1).points.u, pool.sample.counts
    gaps = _moments(u, counts) - _moments(mixture.sample(_MODEL_DRAWS, rng).T, np.ones(_MODEL_DRAWS))
    return (gaps**2).reshape(_DEGREES, p, _DEGREES, p).sum(axis=(0, 2)) * (1 - np.eye(p)) / 2


def _moments(u: Array, counts: Array) -> Array:
    x = 2 * u.astype(np.float32) - 1
    polynomials = np.vstack([3**0.5 * x, 5**0.5 * (1.5 * x * x - 0.5), 7**0.5 * (2.5 * x * x - 1.5) * x])
    polynomials *= np.sqrt(counts / counts.sum(), dtype=np.float32)
    return polynomials @ polynomials.T


def _worst(losses: Array) -> Iterator[list[int]]:
    """The worst pair, and then that pair with the columns that add most to its loss."""
    columns = list(divmod(int(losses.argmax()), len(losses)))
    yield list(columns)
    while len(columns) < min(_MOST_COLUMNS, int(losses.any(axis=0).sum())):
        added = losses[columns].sum(axis=0)
        added[columns] = -1
        columns.append(int(added.argmax()))
    if len(columns) > 2:
        yield columns


def _warning(names: list[str], lead: float, p: int) -> Diagnostic:
    alone = "" if len(names) == p else " If the table has many columns, fit these with few others."
    return Diagnostic(
        Code.POOR_FIT,
        f"The model does not follow how {named(names)} depend on each other: on held-out rows, a "
        f"Gaussian-mixture benchmark for these columns has a mean log-density that is higher by {lead:.2f}. "
        f"For densities, samples and probabilities, use selection 'predictive'.{alone}",
        names,
        lead=lead,
    )


def too_few_rows(n: float, needed: int) -> Diagnostic:
    """The note that no check for a poor fit was made."""
    return Diagnostic(
        Code.FIT_NOT_CHECKED,
        f"The check for a poor fit needs {needed} distinct rows and has {n:.0f}, so it was not made. "
        "Compare the rows with the model's samples in the report.",
    )


def _left_out(names: list[str]) -> Diagnostic:
    return Diagnostic(
        Code.FIT_NOT_CHECKED,
        f"The check for a poor fit left out {named(names)}, where many rows share a value that is treated "
        "as continuous. To include such a column in the check, set ties to 'auto' and use the margin "
        "'empirical'.",
        names,
    )


def unweighable(weights: str) -> Diagnostic:
    """The note that weights keep the check from being made."""
    return Diagnostic(
        Code.FIT_NOT_CHECKED,
        f"The check for a poor fit was not made, since it takes the weights in {weights!r} as counts of "
        "rows. Rescale them as the warning about them says.",
        [weights],
    )

"""Probabilities of boxes under a mixture, with work spent where it lowers the error most."""

from typing import NamedTuple

import numpy as np

from models.copula import prices
from models.copula.arrays import Array, Indices
from models.copula.conditional.cost import DEFAULT_SECONDS, check_batch_cost
from models.copula.conditional.mixture import ConditionalMixture, Given
from models.copula.conditional.truncated import Truncation
from models.copula.errors import InputError
from models.copula.families.costs import MOST_COLUMNS_OF_A_SMALL_MATRIX
from models.copula.mixture import Mixture
from models.copula.numerics.integration.terms import Terms
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points

# Only an answer whose relative error is above _LARGE_ERROR may use more than this share of the limit.
_SHARE_FOR_POLISHING = 0.3
_LARGE_ERROR = 1e-3
_PROBE = 256

Weighted = list[tuple[float, Terms]]


class Estimate(NamedTuple):
    """Probabilities (n,), and estimated bounds (n,) on their absolute numerical errors."""

    values: Array
    errors: Array


def cdf(mixture: Mixture, u: Array | Points, seconds: float = DEFAULT_SECONDS) -> Estimate:
    """The copula C(u) at rows (n, p) of the closed unit cube."""
    upper = u if isinstance(u, Points) else Points.from_rows(u)
    return probability(mixture, Points(np.zeros_like(upper.u), np.ones_like(upper.u)), upper, seconds=seconds)


def probability(
    mixture: Mixture,
    lower: Points,
    upper: Points,
    given: Given | None = None,
    seconds: float = DEFAULT_SECONDS,
) -> Estimate:
    """P(lower < U <= upper | given) for n boxes with corners (p, n). Sides in given columns are ignored."""
    free = np.setdiff1d(np.arange(mixture.dimension), list(given or {}))
    if mixture.dimension > MOST_COLUMNS_OF_A_SMALL_MATRIX:
        # Drop unbounded columns, since the cost is quadratic in the dimension.
        unbounded = free[Intervals(lower, upper).is_gap[free].all(axis=1)][1:]
        kept = np.setdiff1d(np.arange(mixture.dimension), unbounded)
        given = {int(np.searchsorted(kept, column)): tails for column, tails in (given or {}).items()}
        lower, upper = lower[kept], upper[kept]
        mixture, free = mixture.marginal(kept.tolist()), np.setdiff1d(np.arange(len(kept)), list(given))
    sides = Intervals(lower, upper)[free]
    n_bounded, narrowest = (~sides.is_gap).sum(axis=0), sides.widths.min(axis=0, initial=1)
    values, errors = narrowest.copy(), np.zeros(len(narrowest))

    # Margins are uniform, so one bounded column needs no work unless there is a condition.
    hard = np.flatnonzero((narrowest > 0) & (n_bounded > (0 if given else 1)))
    if len(hard):
        conditional, boxes = ConditionalMixture.of(mixture, given), sides.take(hard)
        estimate = _sum(_affordable_terms(conditional, free, boxes, seconds), len(hard), seconds)
        # The width of a narrow side loses digits by cancellation.
        sharpness = (np.maximum(boxes.lower.tail, boxes.upper.tail) / sides.widths[:, hard]).sum(axis=0)
        values[hard] = np.minimum(estimate.values, 1 if given else narrowest[hard])
        errors[hard] = estimate.errors + estimate.values * (1e-12 + 1e-13 * sharpness)
    return Estimate(values, errors)


def truncated_probability(
    mixture: Mixture, box: Intervals, given: Given, truncation: Truncation, seconds: float
) -> tuple[float, float]:
    """The probability of one box and its error, given points and intervals."""
    boxes = box
    if truncation:
        # P(box and condition) / P(condition).
        whole = Intervals.whole(1)
        condition = Intervals.stack([truncation.get(j, whole) for j in range(mixture.dimension)])
        boxes = Intervals.concatenate([box.intersection(condition), condition])
    values, errors = probability(mixture, boxes.lower, boxes.upper, given, seconds)
    if not truncation:
        return float(values[0]), float(errors[0])
    if not values[1] > max(errors[1], 1e-290):
        raise InputError(
            "Under the model, the joint probability of these conditions cannot be told from 0. Check their "
            "units, or give fewer conditions."
        )
    ratio = min(values[0] / values[1], 1)
    return float(ratio), float((errors[0] + ratio * errors[1]) / values[1])


def _affordable_terms(
    conditional: ConditionalMixture, free: Indices, boxes: Intervals, limit: float
) -> Weighted:
    """The boxes' weighted terms. Listing them is costly, so a subsample of a large batch is priced first."""
    n = len(boxes.lower)
    conversion = len(free) * sum(part.latent_seconds for part in conditional.components)
    for stride in sorted({1, max(1, n // _PROBE)}, reverse=True):
        some = boxes.take(slice(None, None, stride))
        weighted = [
            (float(np.exp(conditional.log_weights[k, 0])), terms)
            for k, part in enumerate(conditional.components)
            for terms in part.terms(free, some.reflected(conditional.reflect[k, free]), stream=k)
        ]
        first_pass = sum((terms.seconds + prices.PROBABILITY_TERM).sum() for _, terms in weighted) / len(
            some.lower
        )
        check_batch_cost(n, conversion + first_pass, limit)
    return weighted


def _sum(weighted: Weighted, n: int, limit: float) -> Estimate:
    """The weighted sum of each box's terms, refining first those with the most squared error per second."""
    groups = [terms for _, terms in weighted]
    sizes = [len(terms.boxes) for terms in groups]
    boxes = np.concatenate([terms.boxes for terms in groups])
    weights = np.repeat([weight for weight, _ in weighted], sizes)
    tolerances = np.repeat([terms.tolerance for terms in groups], sizes)
    budget = limit - sum(terms.seconds.sum() for terms in groups)
    reserve = budget - _SHARE_FOR_POLISHING * limit
    chosen = np.ones(len(boxes), dtype=bool)
    while True:
        for terms, mask in zip(groups, np.split(chosen, np.cumsum(sizes)[:-1]), strict=True):
            if mask.any():
                terms.refine(np.flatnonzero(mask))
        totals = np.bincount(boxes, weights * np.concatenate([terms.values for terms in groups]), n)
        errors = weights * np.concatenate([terms.errors for terms in groups])
        scales = np.maximum(totals + np.bincount(boxes, errors, n), 1e-320)
        shares = errors / scales[boxes]
        seconds = np.concatenate([terms.seconds for terms in groups])
        relative = np.sqrt(np.bincount(boxes, shares**2, n))  # the terms' errors are independent
        unfinished = np.bincount(boxes, (shares / tolerances) ** 2, n)[boxes] > 1
        wanted = unfinished & (shares > tolerances / np.sqrt(np.bincount(boxes)[boxes]))
        urgent = (
            wanted & (relative[boxes] > _LARGE_ERROR) & (shares > relative[boxes] / 100) & (seconds <= budget)
        )
        allowed = budget if urgent.any() else budget - max(reserve, 0)
        wanted = urgent if urgent.any() else wanted & (seconds <= allowed)
        if not wanted.any():
            return Estimate(totals.astype(float), scales * relative)
        chosen = _terms_to_refine(np.where(wanted, shares**2 / seconds, 0), seconds, allowed)
        budget -= seconds[chosen].sum()


def _terms_to_refine(gains: Array, seconds: Array, budget: float) -> np.ndarray:
    """Which terms to refine: in order of gain, down to a thousandth of the best, within the budget."""
    ranked = np.flatnonzero(gains > gains.max() / 1000)
    ranked = ranked[np.argsort(-gains[ranked], kind="stable")]
    chosen = np.zeros(len(gains), dtype=bool)
    chosen[ranked[np.cumsum(seconds[ranked]) <= budget]] = True
    return chosen

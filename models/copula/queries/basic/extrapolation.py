"""Where an answer rests on a part of a margin that the data do not support.

That is a tail beyond the data or beyond the censoring, or values of a sign that the data never had.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from models.copula.arrays import Array, Json, Mask
from models.copula.diagnostics import Code, Diagnostic, Finding, gathered
from models.copula.margins import Margin
from models.copula.margins.composite import distribution_of
from models.copula.margins.empirical import Empirical
from models.copula.model import Model
from models.copula.queries.basic import scales
from models.copula.wording import named

# With fewer rows beyond it, a quantile lies past the outermost row more than once in 40,
# and no resampling of the rows can reach there.
ROWS_FOR_AN_INTERVAL = 3.7
# A parametric tail is trusted until this many rows are expected beyond it. `auto` chooses its family by the
# bulk of the data, whereas the caller names one for its tail: 50 years then give up to the 5000-year level.
_ROWS_IF_CHOSEN, _ROWS_IF_NAMED = 1 / 3, 1 / 100

ANSWER, INTERVAL, SIGN = range(3)
"""The ranges that support an answer, that support its interval, and that have the data's sign."""

_REMEDY = "Fit a margin that has a tail, such as pareto_tails, t for returns or gev for maxima."
_CENSORED = (
    "The answer rests on the tail of {} beyond the censoring limit, where almost no exact value was "
    "observed, so it depends entirely on the margin's family. Name a family whose tail you can justify, and "
    "compare the answer under another."
)
_CHOSEN = (
    "The answer rests on the tail of {} beyond its data, under a family that was selected automatically for "
    "its fit to the bulk of the values. Families that fit equally well can differ widely in the tail; name "
    "one whose tail you can justify."
)
_FAR = (
    f"The answer rests on the tail of {{}} at values over {1 / _ROWS_IF_NAMED:.0f} times as rare as any in "
    "the data, so it follows from the margin's form. Ask for an interval, and compare another family."
)
_WRONG_SIGN = (
    "The answer rests on values of {{}} {0} {2:g}, although the data have none. If there can be none, give "
    'the margin "{1}": {2:g}, or choose a family that ends there.'
)


def observed_range(model: Model, column: int, rows: float = 1) -> tuple[float, float]:
    """The interval of the uniform scale in which the data support the margin.

    Under an empirical margin this many observations lie beyond each end.
    """
    margin, n = _own_margin(model, column), (model.fit or {}).get("n")
    record = model.margin_records.get(model.columns[column], {})
    if isinstance(distribution := distribution_of(margin), Empirical):
        one_row = 1 / (n + 1) if n else min(distribution.probabilities[0], 1 - distribution.probabilities[-1])
        # Censoring can leave many rows beyond the last knot.
        ends = distribution.quantiles[[0, -1]]
        tails = np.maximum([margin.interval(ends).lower.u[0], margin.sf(ends)[1]], one_row * margin.has_atoms)
        tails += (rows - 1) * one_row
    elif n and record.get("method") != "given" and margin.family != "uniform":
        one_row = 1 / (n + 1)
        tails = np.full(2, one_row * (_ROWS_IF_CHOSEN if record.get("candidates") else _ROWS_IF_NAMED))
    else:
        return 0.0, 1.0
    for side, limit in _censoring_limits(record):
        tails[side] = max(tails[side], (margin.cdf, margin.sf)[side](np.array([limit]))[0])
    # Zero rain, or a policy limit, is an observed end of the support, so nothing is extrapolated there.
    if margin.has_atoms:
        tails[margin.interval(margin.quantile(np.array([1e-12, 1 - 1e-12]))).widths > 4.5 * one_row] = 0
    lower, upper = np.minimum(tails, 1) * (1 - 1e-9)
    return float(lower), float(1 - upper)


def supported_ranges(model: Model, columns: Sequence[int]) -> Array:
    """The ranges ANSWER, INTERVAL and SIGN of m columns on the uniform scale: (3, 2, m)."""
    ranges: list[list[ArrayLike]] = [
        [observed_range(model, j), observed_range(model, j, ROWS_FOR_AN_INTERVAL), _of_same_sign(model, j)]
        for j in columns
    ]
    return np.array(ranges).reshape((-1, 3, 2)).transpose(1, 2, 0)


def ends_passed(model: Model, levels: Iterable[tuple[str, float]]) -> Mask:
    """Which ends (3, 2, p) of the supported ranges some (column, u) pair lies beyond."""
    lowest, highest = np.full((2, len(model.columns)), np.nan)
    for name, u in levels:
        j = scales.column_number(model, name)
        # A bound outside a parametric margin's range stands for no bound.
        if 0 < u < 1 or _own_margin(model, j).family == "empirical":
            lowest[j], highest[j] = np.fmin(lowest[j], u), np.fmax(highest[j], u)
    asked, passed = np.flatnonzero(~np.isnan(lowest)), np.zeros((3, 2, len(model.columns)), dtype=bool)
    ranges = supported_ranges(model, asked.tolist())
    passed[:, 0, asked], passed[:, 1, asked] = lowest[asked] < ranges[:, 0], highest[asked] > ranges[:, 1]
    return passed


def beyond_data(
    model: Model, levels: Iterable[tuple[str, float]]
) -> tuple[list[Diagnostic], list[Diagnostic]]:
    """The warnings of an answer and of its interval, from (column, u) pairs."""
    return warnings_for(model, ends_passed(model, levels))


def levels_of(model: Model, values: Iterable[tuple[str, float]]) -> list[tuple[str, float]]:
    """From (column, x) pairs in the data's units to (column, u) pairs on the uniform scale."""
    return [
        (name, u) for name, x in values for u, _ in scales.named_values(model, "", {name: x}, "data").values()
    ]


def warnings_for(model: Model, passed: Mask) -> tuple[list[Diagnostic], list[Diagnostic]]:
    """The warnings of an answer alone, and those that replace them when it has an interval.

    `passed` (3, 2, p) marks the ends of the supported ranges that the answer reaches beyond.
    """
    of_answer, of_interval, findings = [], [], []
    for j in np.flatnonzero(passed.any(axis=(0, 1))).tolist():
        own = list(_findings(model, j, passed[:, :, j]))
        findings += own
        if _own_margin(model, j).family == "empirical" and not own:
            of_answer += [model.columns[j]] if passed[ANSWER, :, j].any() else []
            of_interval += [model.columns[j]] if passed[INTERVAL, :, j].any() else []
    answer = (
        f"The answer rests on the empirical margin of {named(of_answer)} beyond its data, where "
        "the tail is assumed and not estimated."
    )
    interval = (
        f"The interval rests on the empirical margin of {named(of_interval)} at or beyond the "
        "end of its data, which no replicate can see past, so it is too narrow."
    )
    alone, together = gathered(findings), gathered(findings)
    if of_answer:
        alone.append(Diagnostic(Code.EXTRAPOLATION, f"{answer} {_REMEDY}", of_answer))
    if not of_interval:
        return alone, []
    both = f"{answer} {interval}" if of_answer else interval
    return alone, [*together, Diagnostic(Code.EXTRAPOLATION, f"{both} {_REMEDY}", [*of_answer, *of_interval])]


def _findings(model: Model, column: int, passed: Mask) -> Iterator[Finding]:
    """Findings for the ends (3, 2) that a column passes.

    `warnings_for` covers an empirical margin's tails.
    """
    name, family = model.columns[column], _own_margin(model, column).family
    record = model.margin_records.get(name, {})
    if limits := [limit for side, limit in _censoring_limits(record) if passed[ANSWER, side]]:
        yield Finding(
            Code.EXTRAPOLATION, _CENSORED, name, f"{family}, from {limits[0]:g}", {"beyond": limits[0]}
        )
    elif family == "empirical":
        return
    elif passed[ANSWER].any():
        yield Finding(Code.EXTRAPOLATION, _CHOSEN if record.get("candidates") else _FAR, name, family)
    for side in np.flatnonzero(passed[SIGN]):
        words = ("below", "above")[side], ("lower", "upper")[side], _natural_limits(model, column)[side]
        yield Finding(Code.WRONG_SIGN, _WRONG_SIGN.format(*words), name, family, {words[1]: words[2]})


def _own_margin(model: Model, column: int) -> Margin:
    """A filter only moves and scales the margin of its residuals."""
    return (model.margins or scales.margins_of(model))[column]


def _censoring_limits(record: Json) -> list[tuple[int, float]]:
    """The side (0 is the lower) and the value beyond which a margin's rows were censored, if they were."""
    return [
        (k, record[name]) for k, name in enumerate(("censored_below", "censored_above")) if name in record
    ]


def _natural_limits(model: Model, column: int) -> Array:
    """0 on the side that the data never cross, and 1 too for what may be shares."""
    record = model.margin_records.get(model.columns[column], {})
    least, most = record.get("minimum", -np.inf), record.get("maximum", np.inf)
    if least >= 0:
        return np.array([0, 1 if 0.9 < most <= 1 else np.inf])
    return np.array([-np.inf, 0 if most <= 0 else np.inf])


def _of_same_sign(model: Model, column: int) -> Array:
    limits = _natural_limits(model, column)
    if np.isinf(limits).all():
        return np.array([0.0, 1.0])
    ends = _own_margin(model, column).interval(np.nan_to_num(limits, posinf=0, neginf=0))
    return np.where(np.isinf(limits), [0, 1], [ends.lower.u[0], ends.upper.u[1]])

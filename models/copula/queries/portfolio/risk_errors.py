"""The numerical errors of simulated risk figures, from the scatter of B independent batches.

With x a figure of the pooled draws and x_b that of batch b, its error is

    3.5 sqrt(sum_b (x_b - x)^2 / (B (B - 1))) + 2e-5 |x|,

where the last term allows for the tabulated quantile functions.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from models.copula.arrays import Array
from models.copula.diagnostics import Code, Diagnostic
from models.copula.queries.basic.figures import Values
from models.copula.queries.portfolio.compound import CompoundSample
from models.copula.queries.portfolio.loss_sample import NO_AMOUNTS, LossSample
from models.copula.queries.portfolio.standalone import MEASURES
from models.copula.wording import alternatives

_STANDARD_ERRORS = 3.5  # 99.5% of a t distribution, as the batches are few
_TABLE_ERROR = 2e-5
# An error below this share of a discrete loss's value at risk is taken for one step between its values.
_LARGEST_STEP = 0.1
_LARGE_ERROR = 0.03
# A probability's relative error is several times that of the value at risk at the same place.
_ERROR_OF_A_PROBABILITY, _LARGE_ERROR_OF_A_PROBABILITY = 4, 0.08

Sample = LossSample | CompoundSample


def batch_error(pooled: Array, by_batch: list[Array]) -> Array:
    """The error of a pooled figure. A small batch's figure is biased, so deviations are from the pooled."""
    squares = np.sum([(one - pooled) ** 2 for one in by_batch], axis=0) / (len(by_batch) - 1)
    return np.asarray(_STANDARD_ERRORS * np.sqrt(squares / len(by_batch)) + _TABLE_ERROR * np.abs(pooled))


def error_at_atoms(value_at_risk: Array, levels: Array, pooled: Sample, samples: Sequence[Sample]) -> Array:
    """How far the value at risk (L,) moves if the probability beyond it is off by its own error.

    Where losses are whole numbers, all batches can agree on a value that is wrong by one.
    """
    error = batch_error(pooled.exceedance(value_at_risk), [s.exceedance(value_at_risk) for s in samples])
    ends = (pooled.value_at_risk(np.clip(levels + sign * error, 1e-9, 1 - 1e-9)) for sign in (-1, 1))
    return np.max([np.abs(end - value_at_risk) for end in ends], axis=0)


def worst_error(values: Values, errors: Values, counts_defaults: bool) -> float:
    """The relative error that decides whether to draw more batches."""
    return max(
        _error_of_measures(values, errors, counts_defaults),
        _error_of_probabilities(values, errors) / _ERROR_OF_A_PROBABILITY,
    )


def error_warnings(
    values: Values, errors: Values, counts_defaults: bool, remedies: list[str]
) -> Iterator[Diagnostic]:
    """Warnings for large errors. `remedies` are those that the query has, besides a higher time limit."""
    if (worst := _error_of_measures(values, errors, counts_defaults)) > _LARGE_ERROR:
        remedy = alternatives([*remedies, "raise COPULAMIX_MAX_QUERY_SECONDS"])
        message = f"The numerical error is up to {worst:.0%} of a figure; {remedy}."
        yield Diagnostic(Code.NUMERICAL_ERROR, message, relative_error=worst)
    if (worst := _error_of_probabilities(values, errors)) > _LARGE_ERROR_OF_A_PROBABILITY:
        message = (
            f"The numerical error of an exceedance_probability is up to {worst:.0%} of its value. If the "
            "loss can equal an amount in exceeding exactly, as a sum of limits can, change that amount "
            "slightly. Otherwise raise COPULAMIX_MAX_QUERY_SECONDS."
        )
        yield Diagnostic(Code.NUMERICAL_ERROR, message, relative_error=worst)


def _error_of_measures(values: Values, errors: Values, counts_defaults: bool) -> float:
    """The largest relative error of the values at risk and the shortfalls.

    A figure near 0 is measured against a third of the other figure at its level. If the loss
    `counts_defaults`, its quantile can alternate between two neighbouring counts however many draws there
    are, so the shortfall's error caps that of the value at risk.
    """
    if counts_defaults:
        own = errors["value_at_risk"]
        is_one_step = own < _LARGEST_STEP * np.abs(values["value_at_risk"])
        capped = np.fmin(own, 2 * errors["expected_shortfall"])
        errors = errors | {"value_at_risk": np.where(is_one_step, capped, own)}
    sizes, gaps = (np.array([of[name] for name in MEASURES]) for of in (values, errors))
    exists = np.isfinite(sizes)
    sizes = np.abs(np.where(exists, sizes, 0))
    sizes = np.maximum(sizes, sizes.max(axis=0) / 3)
    return float(np.divide(gaps, sizes, np.zeros_like(sizes), where=exists & (sizes > 0)).max())


def _error_of_probabilities(values: Values, errors: Values) -> float:
    """The largest relative error of the exceedance probabilities that are not 0."""
    p, error = (of.get("exceedance_probability", NO_AMOUNTS) for of in (values, errors))
    return float(np.max(error[p > 0] / p[p > 0], initial=0))

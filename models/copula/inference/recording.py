"""Draws of a model, recorded as the data were: with the same ties, rounding and censoring."""

import numpy as np

from models.copula.arrays import Array
from models.copula.margins import Margin
from models.copula.margins.composite import support_of
from models.copula.margins.fitting.estimation import censoring_offset
from models.copula.margins.frequency_table import FrequencyTable


def recorded(
    margin: Margin, frequencies: FrequencyTable, u: Array, rng: np.random.Generator
) -> tuple[Array, np.ndarray]:
    """One column's recorded values (n,) and sides of censoring (n,), from uniforms u (n,)."""
    sides, on = np.zeros(len(u), dtype=np.int8), support_of(margin)
    if (
        margin.family == "empirical"
        and not frequencies.side
        and len(u) == frequencies.n
        and not (frequencies.counts % 1).any()
    ):
        # The observed values, ties and all, in the order of the draws.
        return np.repeat(frequencies.values, frequencies.counts.astype(int))[np.argsort(np.argsort(u))], sides
    x = true = margin.quantile(u)
    if step := on.rounding:
        origin = frequencies.values[(frequencies.counts > 0) & ~np.isin(frequencies.values, on.atoms)][0]
        limits = (np.array([max(on.lower, margin.support[0]), on.upper]) - origin) / step
        places = np.clip(
            np.round((x - origin) / step), np.floor(limits[0] + 1.001), np.ceil(limits[1] - 1.001)
        )
        x = np.where(np.isin(x, on.atoms), x, origin + step * places)
    if frequencies.side:
        limits = frequencies.censoring_limits(rng.random(len(u)))
        is_censored = true > limits - censoring_offset(margin) if frequencies.side > 0 else true < limits
        x, sides[is_censored] = np.where(is_censored, limits, x), frequencies.side
    return x, sides

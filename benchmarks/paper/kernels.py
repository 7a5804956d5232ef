"""The paper's kernel estimators: a product-kernel density over the product of its margins.

Rows are u (n, p), on the copula scale. Both kernels have variance 1.
"""

from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np
from scipy import linalg, optimize, special, stats

from models.copula.arrays import Array

Kernel = Callable[[Array], Array]

_BLOCK_ROWS = 16


def normal(z: Array) -> Array:
    return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)


def epanechnikov(z: Array) -> Array:
    return np.maximum(5 - z * z, 0) * (0.15 / np.sqrt(5))


def reference_bandwidths(u: Array) -> Array:
    """The normal reference rule, with the smallest of three measures of spread."""
    n, p = u.shape
    spreads = (
        u.std(axis=0, ddof=1),
        stats.iqr(u, 0, scale="normal"),
        stats.median_abs_deviation(u, scale="normal"),
    )
    return (4 / 3) ** 0.2 * np.min(spreads, axis=0) * n ** (-1 / (4 + p))


def cross_validated_bandwidths(u: Array, kernel: Kernel) -> Array:
    """Those that maximise the leave-one-out likelihood of the joint density."""

    def loss(log_bandwidths: Array) -> float:
        others = density(u, np.exp(log_bandwidths), kernel, leave_one_out=True)
        return -np.log(others).sum() if others.min() > 0 else np.inf

    # With a compact kernel, the loss is finite only once every row has a neighbour.
    start = np.log(reference_bandwidths(u))
    while np.isinf(loss(start)):
        start += 0.1
    simplex = start + np.vstack([np.zeros(len(start)), 0.3 * np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 0.002, "fatol": 0.02}
    return np.exp(optimize.minimize(loss, start, method="Nelder-Mead", options=options).x)


def density(u: Array, bandwidths: Array, kernel: Kernel, leave_one_out: bool = False) -> Array:
    """At the rows themselves."""
    sums = np.concatenate(list(_sums(np.ascontiguousarray((u / bandwidths).T), kernel, leave_one_out)))
    return sums / ((len(u) - leave_one_out) * bandwidths.prod())


def _sums(scaled: Array, kernel: Kernel, leave_one_out: bool) -> Iterator[Array]:
    for start in range(0, scaled.shape[1], _BLOCK_ROWS):
        factors = (kernel(column[start : start + _BLOCK_ROWS, None] - column) for column in scaled)
        products = reduce(np.multiply, factors)
        if leave_one_out:
            np.fill_diagonal(products[:, start:], 0)
        yield products.sum(axis=1)


def log_likelihood(u: Array, bandwidths: Array, kernel: Kernel) -> float:
    """Of the copula density at the rows that it was made from, as in the paper's Tables 6 and 7."""
    margins = [density(u[:, [j]], bandwidths[[j]], kernel) for j in range(u.shape[1])]
    return float(np.log(density(u, bandwidths, kernel)).sum() - np.log(margins).sum())


def on_grid(u: Array, axis: Array) -> Array:
    """The normal-reference copula density on axis^p, flattened with the last column varying fastest.

    It is read at the kernel margins' quantiles, which makes it a true copula and lowers its error.
    The kernel is a product, so the sum over rows is one matrix product between two halves of the columns.
    """
    factors = []
    for column, bandwidth in zip(u.T, reference_bandwidths(u), strict=True):
        heights = normal((_quantiles(column, bandwidth, axis)[:, None] - column) / bandwidth)
        factors.append(heights / heights.mean(axis=1, keepdims=True))
    half = len(factors) // 2
    left, right = reduce(linalg.khatri_rao, factors[:half]), reduce(linalg.khatri_rao, factors[half:])
    return (left @ right.T).ravel() / len(u)


def _quantiles(column: Array, bandwidth: float, levels: Array) -> Array:
    return optimize.newton(
        lambda x: special.ndtr((x[:, None] - column) / bandwidth).mean(axis=1) - levels,
        levels,
        lambda x: normal((x[:, None] - column) / bandwidth).mean(axis=1) / bandwidth,
    )

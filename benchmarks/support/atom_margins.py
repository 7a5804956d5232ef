"""Margins with atoms, to carry known copulas to data. The tests use them too."""

import numpy as np
from scipy import stats


def binary(u, share=0.3):
    return (u > 1 - share).astype(float)


def poisson(u, mean=1.0):
    return stats.poisson.ppf(u, mean)


def zero_inflated(u, zeros=0.7):
    return np.where(u < zeros, 0, stats.gamma.ppf(np.maximum(u - zeros, 0) / (1 - zeros), 2))


def capped(u, share=0.06):
    return stats.lognorm.ppf(np.minimum(u, 1 - share), 1)


def mixed(u):
    kinds = [poisson, stats.norm.ppf, zero_inflated, binary, capped]
    return np.column_stack([kinds[j % len(kinds)](column) for j, column in enumerate(u.T)])


MARGINS = {"binary": binary, "Poisson": poisson, "zero-inflated": zero_inflated, "mixed": mixed}

"""From nominal costs and timings to prices.

A nominal cost is linear in the prices, so doubling one price shows its part of that cost. With those parts S
(workloads, prices) and the measured seconds m, the ratios r of derived to present prices minimise
|S r / m - 1|^2 + PULL^2 |r - 1|^2 for r >= 0: non-negative least squares with a ridge penalty.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from scipy import optimize

from models.copula import prices
from models.copula.arrays import Array

NAMES = [name for name in vars(prices) if name.isupper()]
# Doubling a price is penalised as much as missing one workload's time by this share.
PULL = 0.05


class Derivation(NamedTuple):
    ratios: Array
    """Of each derived price to the present one."""
    resolution: Array
    """The share of a true change in each price that its ratio would show. The penalty holds back the rest."""


def parts_of(nominal: Callable[[], float]) -> Array:
    """The seconds that each price adds to a nominal cost, in the order of NAMES."""
    (whole, read), parts = _with_names_read(nominal), np.zeros(len(NAMES))
    for name in read:
        with patch.object(prices, name, 2 * getattr(prices, name)):
            parts[NAMES.index(name)] = nominal() - whole
    if not np.isclose(parts.sum(), whole, rtol=1e-6, atol=0):
        raise ValueError(f"A cost of {whole:g} s is not linear in the prices, which make {parts.sum():g} s.")
    return parts


def _with_names_read(nominal: Callable[[], float]) -> tuple[float, set[str]]:
    """Some costs are known only once their query has run, so the prices that they never read are skipped."""
    read = set()

    class Watched(ModuleType):
        def __getattribute__(self, name: str) -> Any:
            read.add(name)
            return super().__getattribute__(name)

    prices.__class__ = Watched
    try:
        return nominal(), read.intersection(NAMES)
    finally:
        prices.__class__ = ModuleType


def derive(parts: Array, measured: Array) -> Derivation:
    """From parts (workloads, prices) and seconds (workloads,)."""
    relative, n_prices = parts / measured[:, None], parts.shape[1]
    system = np.vstack([relative, PULL * np.eye(n_prices)])
    ratios, _ = optimize.nnls(system, np.r_[np.ones(len(measured)), np.full(n_prices, PULL)])
    return Derivation(ratios, np.linalg.solve(system.T @ system, relative.T @ relative).diagonal())

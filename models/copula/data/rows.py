"""The rows that a fit sees."""

from dataclasses import dataclass

import numpy as np

from models.copula.arrays import Array


@dataclass(frozen=True, eq=False)
class Observations:
    """Complete rows in time order: values (n, p), positive weights (n,), and their numbers in the table."""

    columns: tuple[str, ...]
    values: Array
    weights: Array
    row_numbers: np.ndarray
    warnings: tuple[str, ...]

"""A fit's columns without the noise of their representation."""

from collections.abc import Sequence

import numpy as np

from models.copula.arrays import Array
from models.copula.diagnostics import Code, Finding
from models.copula.numerics import representation
from models.copula.options import FitOptions

_MERGED = "Some values of {} differ only by rounding error, and count as one value."


def of_levels(levels: Array, options: FitOptions) -> Array:
    """The levels (n, p) of a transform.

    Their noise is relative to their size, and would swamp a small move.
    """
    if options.ties != "auto":
        return levels
    return np.transpose([representation.denoised(column, finds_zeros=False) for column in levels.T])


def of_values(values: Array, names: Sequence[str], options: FitOptions) -> tuple[Array, list[Finding]]:
    """The values (n, p) for the margins, and a finding for each column in which some were merged."""
    merged, findings = values.copy(order="K"), []
    for j, name in enumerate(names):
        spec, column = options.specification_of(name), values[:, j]
        if options.ties == "auto" or name in (options.discrete or []):
            # A uniform margin has no room for 0, so its data are often clipped at 1e-12.
            column = column if spec.family == "uniform" else representation.denoised(column)
        for limit in np.compress(np.isfinite([spec.lower, spec.upper]), [spec.lower, spec.upper]):
            spread = np.ptp(column[np.isfinite(column)]) if np.isfinite(column).any() else 0
            tolerance = np.clip(
                representation.SINGLE_PRECISION * abs(limit), 0, representation.SHARE_OF_A_STEP * spread
            )
            column = representation.snapped(column, np.full(len(column), limit), tolerance)
        merged[:, j] = column
        # The noise of a transform's own arithmetic is not the caller's concern.
        if options.transform == "none" and not np.array_equal(column, values[:, j], equal_nan=True):
            before, after = (len(np.unique(x)) for x in (values[:, j], column))
            if after < before or np.count_nonzero(column) < np.count_nonzero(values[:, j]):
                findings.append(Finding(Code.ROUNDING_NOISE, _MERGED, name))
    return merged, findings

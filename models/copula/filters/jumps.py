"""A residual so large that a margin made of the residuals is useless, as after a currency peg breaks."""

from collections.abc import Iterator, Sequence

import numpy as np

from models.copula.diagnostics import Code, Finding
from models.copula.margins import Margin

# In volatilities. Crashes reach about 15.
_LARGEST_ORDINARY = 20

_JUMP = (
    "One move of {} was far beyond the volatility of its time, as when a peg breaks or a split is not "
    "adjusted for. The margin repeats it at today's volatility, which inflates means, shortfalls and every "
    "figure over a horizon. Correct the value if it is wrong. Otherwise fit only the rows after it, or leave "
    "filter out; for the value at risk alone, the margin 't' will do."
)


def jumps(names: Sequence[str], margins: Sequence[Margin], n: float) -> Iterator[Finding]:
    """The residual margins whose outermost of n rows has more variance than all the others together."""
    for name, margin in zip(names, margins, strict=True):
        size = np.abs(margin.quantile(np.array([1, n]) / (n + 1))).max()
        if size > max(_LARGEST_ORDINARY, np.sqrt(n)):
            yield Finding(Code.JUMP_IN_RESIDUALS, _JUMP, name, f"{size:.0f} volatilities", {"residual": size})

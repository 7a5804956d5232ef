"""A residual so large that a margin made of the residuals is useless, as after a currency peg breaks."""

from collections.abc import Iterator, Sequence

import numpy as np

from models.copula.diagnostics import Code, Finding
from models.copula.margins import Margin

# The largest plausible standardised residual. Market crashes reach about 15.
_LARGEST_ORDINARY = 20

_JUMP = (
    "One return of {} was far beyond the volatility at the time, as when a currency peg breaks or a stock "
    "split is not adjusted for. The margin of the residuals repeats it at today's volatility, which "
    "inflates means, expected shortfalls and every figure over several periods. Correct the value if it is "
    "wrong. Otherwise fit only the rows after it, or leave filter out; if you need only the value at risk, "
    "the margin 't' is enough."
)


def jumps(names: Sequence[str], margins: Sequence[Margin], n: float) -> Iterator[Finding]:
    """The residual margins whose outermost of n rows has more variance than all the others together."""
    for name, margin in zip(names, margins, strict=True):
        size = np.abs(margin.quantile(np.array([1, n]) / (n + 1))).max()
        if size > max(_LARGEST_ORDINARY, np.sqrt(n)):
            yield Finding(Code.JUMP_IN_RESIDUALS, _JUMP, name, f"{size:.0f} volatilities", {"residual": size})

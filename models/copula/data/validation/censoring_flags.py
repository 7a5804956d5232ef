"""Flags of censoring that seem to mean something else. Survival packages flag the observed rows."""

import re
from collections.abc import Iterator

import numpy as np

from models.copula.data.observations import Observations
from models.copula.diagnostics import Code, Diagnostic
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.options import FitOptions

_NAMED_FOR_OBSERVED = re.compile(
    r"(.*[\W_])?(observed|obs|uncensored|exact|events?|status|delta|death|dead|died|failed|failure|detect(ed)?)",
    re.IGNORECASE,
)
_NEGATED = re.compile(r"(^|[\W_])(not?|non|un|cens[a-z]*)[\W_]", re.IGNORECASE)
_FEWEST_ROWS = 10


def sense_of(name: str, options: FitOptions) -> str:
    """A sentence on what the flags of this column mean, or nothing if it has none."""
    if name not in (options.censored or {}):
        return ""
    flag = _flag_of(name, options)
    return (
        f"The flag {flag!r} must be 1 where {name!r} is censored, and 0 where it was observed. If it is the "
        "other way round, give 1 minus the flag."
    )


def doubtful_flags(rows: Observations, options: FitOptions) -> Iterator[Diagnostic]:
    """A warning for each flag whose name or rows suggest that 1 means observed, or that a limit was lost."""
    for name in options.censored or {}:
        flag = _flag_of(name, options)
        frequencies = rows.frequency_table(rows.columns.index(name))
        if frequencies.side < 0 and frequencies.values[0] == 0 and frequencies.censored[0]:
            message = (
                f"Values of {name!r} are censored on the left at 0, which says that they are negative. If "
                "they were below a detection limit, record that limit in place of 0."
            )
            yield Diagnostic(Code.CENSORING_FLAGS, message, [name, flag])
        if _heap_where_exact(frequencies):
            sign = (
                f"The values of {name!r} that are flagged as observed pile up at a few values, as censoring "
                "limits do, and those flagged as censored do not."
            )
        elif _NAMED_FOR_OBSERVED.fullmatch(flag) and not _NEGATED.search(flag):
            sign = f"A flag named {flag!r} is usually 1 where a value was observed."
        else:
            continue
        yield Diagnostic(Code.CENSORING_FLAGS, f"{sign} {sense_of(name, options)}", [name, flag])


def _flag_of(name: str, options: FitOptions) -> str:
    return next(iter((options.censored or {})[name].values()))


def _heap_where_exact(frequencies: FrequencyTable) -> bool:
    """Whether the censored values mostly differ, while the exact ones mostly repeat, as limits do."""
    exact, censored = (x[x > 0] for x in (frequencies.counts, frequencies.censored))
    # Zeros are exact and repeat, so the heaps must reach to the censored side.
    outermost = frequencies.counts[-1 if frequencies.side > 0 else 0]
    is_heaped = exact[exact >= 3].sum() > 0.8 * exact.sum() and outermost >= 3
    return bool(is_heaped and len(censored) >= max(_FEWEST_ROWS, 3 * len(exact)) and np.median(censored) <= 2)

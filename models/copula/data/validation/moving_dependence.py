"""The warning for dated returns whose dependence moves, and the refusal of rows that no recursion can follow.

The check looks only at signs: whether two columns lie on the same side of their medians. No volatility can
change those. Under constant dependence, their agreement is as frequent in one stretch of rows as in another.
It is tested for each pair and for the columns as a whole, with long stretches and with short ones.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special, stats

from models.copula.arrays import Array, Mask
from models.copula.data.observations import Observations
from models.copula.data.validation.serial import is_one_series
from models.copula.data.validation.ties import support_for
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.margins.composite import WIDEST_NARROW_ATOM
from models.copula.options import FitOptions
from models.copula.wording import named

MOST_ROWS = 100_000
_FALSE_ALARMS = 0.005
_LONG_STRETCHES, _SHORT_STRETCH, _MOST_STRETCHES = 5, 80, 60
_FEWEST_ROWS, _MOST_COLUMNS = 250, 500
_MOST_AUTOCORRELATION, _MOST_ZEROS = 0.15, 0.15
# The standard deviation over time of Fisher's transform of a correlation. At 0.5, this is 0.06 either way.
_LEAST_MOVEMENT = 0.08


def require_a_series(rows: Observations, options: FitOptions) -> None:
    """Raise InputError for too many rows, and for values whose normal scores are not known."""
    if len(rows.values) > MOST_ROWS:
        raise InputError(
            f"dynamics takes at most {MOST_ROWS:,} rows; fit only the latest ones, or set frequency to use "
            "returns over longer periods."
        )
    for j, name in enumerate(rows.columns):
        frequencies = rows.frequency_table(j)
        on = support_for(name, frequencies, options)
        is_coarse = (
            on.has_atoms or on.rounding
        ) and frequencies.counts.max() > WIDEST_NARROW_ATOM * frequencies.n
        if is_coarse or on.whole or np.isin(frequencies.values[[0, -1]], on.atoms).any():
            raise InputError(
                f"dynamics cannot be combined with the atoms or coarse values of {name!r}, since the DCC "
                "recursion needs a normal score for each value. Leave out that column, or dynamics. For "
                "returns that are often 0, add a filter, or set ties to 'average'.",
                column=name,
            )


def found_in(rows: Observations, options: FitOptions) -> Iterator[Diagnostic]:
    """One diagnostic that names the columns whose dependence moves, if there are any."""
    if options.weights or options.censored or options.discrete:
        return
    if len(rows.values) < _FEWEST_ROWS or not is_one_series(rows):
        return
    values = rows.values[-MOST_ROWS:, :_MOST_COLUMNS]
    # Where ticks are coarse beside the moves, the signs that are left agree more often.
    parts = np.array_split(rows.returns()[-MOST_ROWS:, :_MOST_COLUMNS] == 0, _LONG_STRETCHES)
    is_fine = np.max([part.mean(axis=0) for part in parts], axis=0) < _MOST_ZEROS
    columns = [j for j, x in enumerate(values.T) if is_fine[j] and _is_of_returns(x[~np.isnan(x)])]
    if len(columns) < 2:
        return
    signs = np.nan_to_num(np.sign(values[:, columns] - np.nanmedian(values[:, columns], axis=0)))
    counts = {_LONG_STRETCHES, int(np.clip(len(signs) // _SHORT_STRETCH, _LONG_STRETCHES, _MOST_STRETCHES))}
    level = _FALSE_ALARMS / len(counts) / (1 if len(columns) == 2 else 2)
    moves = np.any([_pairs_move(signs, k, level) | _all_move(signs, k, level) for k in counts], axis=0)
    if names := [rows.columns[j] for j in np.compress(moves, columns)]:
        selection = "" if options.selection == "stepwise" else ", with selection 'stepwise'"
        yield Diagnostic(
            Code.MOVING_DEPENDENCE,
            f"The dependence among {named(names)} changes over time, and the model describes only its "
            "average. Today's risk may be very different, above all for a hedge. For the next period's "
            f"risk, set dynamics to 'dcc'{selection}.",
            names,
        )


def _is_of_returns(x: Array) -> bool:
    """Values of both signs, with few ties, and whose signs do not come in runs."""
    if len(x) < _FEWEST_ROWS or min(np.mean(x < 0), np.mean(x > 0)) < 0.1:
        return False
    signs = np.sign(x - np.median(x))
    return bool(np.mean(signs != 0) > 0.8 and abs(np.mean(signs[1:] * signs[:-1])) < _MOST_AUTOCORRELATION)


def _pairs_move(signs: Array, n_stretches: int, level: float) -> Mask:
    """Which columns (p,) are in a pair whose rate of agreement differs among the stretches.

    Of Pearson's statistic and the likelihood ratio it takes the smaller, since each can be too large where
    a pair seldom disagrees.
    """
    pairs = np.triu_indices(signs.shape[1], 1)
    parts = np.array_split(signs, n_stretches)
    rows, sums = (np.array([(f(part).T @ f(part))[pairs] for part in parts]) for f in (np.abs, np.asarray))
    counts = np.array([rows + sums, rows - sums]) / 2
    rates = counts.sum(axis=1, keepdims=True) / np.maximum(rows.sum(axis=0), 1)
    expected = rates * rows
    pearson = ((counts - expected) ** 2 / np.maximum(expected, 1e-9)).sum(axis=(0, 1))
    statistic = np.minimum(pearson, 2 * special.rel_entr(counts, expected).sum(axis=(0, 1)))
    df = np.maximum((rows > 0).sum(axis=0) - 1, 1)
    bars = special.chdtri(np.arange(n_stretches + 1), level / len(df))[df]
    # A correlation is -cos(pi rate), whose Fisher transform has the slope pi / sin(pi rate).
    rate = rates[0, 0].clip(1e-6, 1 - 1e-6)
    movement = np.sqrt(np.maximum(statistic - df, 0) * rate * (1 - rate) / np.maximum(rows.sum(axis=0), 1))
    is_clear = (statistic > bars) & (movement * np.pi / np.sin(np.pi * rate) > _LEAST_MOVEMENT)
    return np.isin(np.arange(signs.shape[1]), np.array(pairs)[:, is_clear])


def _all_move(signs: Array, n_stretches: int, level: float) -> bool:
    """Whether the mean agreement of all pairs differs among the stretches, by an analysis of variance."""
    if (p := signs.shape[1]) == 2:
        return False
    # Each pair is measured from its own mean, so that gaps cannot pass for a change.
    means = signs.T @ signs / np.maximum(np.abs(signs).T @ np.abs(signs), 1)
    directions = np.sign(np.linalg.eigh(means)[1][:, -1])
    seen = np.abs(signs) * directions
    agreement = ((signs @ directions) ** 2 - ((seen @ means) * seen).sum(axis=1)) / (p * (p - 1))
    stretches = np.array_split(agreement, n_stretches)
    # The test needs about equal variances, which a stretch with many gaps does not have.
    if min(stretch.std() for stretch in stretches) <= agreement.std() / 2:
        return False
    statistic, p_value = stats.f_oneway(*stretches)
    movement = np.sqrt(max(statistic - 1, 0) * (n_stretches - 1) / len(agreement)) * agreement.std()
    return bool(p_value < level and movement * np.pi / 2 > _LEAST_MOVEMENT / 2)

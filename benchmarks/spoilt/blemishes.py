"""The ways in which real tables are spoilt. Each names the codes of the warnings that state its cause."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import signal

MEASURED = ("a", "b", "c")
SAMPLES, ALL = ("returns", "losses", "maxima", "flows"), ("returns", "prices", "losses", "maxima", "flows")


@dataclass(frozen=True)
class Upload:
    """A table by column, and what its user knows of it."""

    columns: dict
    request: dict = field(default_factory=dict)
    unit: float = 1.0

    def changed(self, change, names=MEASURED):
        changes = {name: change(self.columns[name]) for name in names if name in self.columns}
        return replace(self, columns=self.columns | changes)

    def rows(self, chosen):
        return replace(self, columns={name: x[chosen] for name, x in self.columns.items()})

    def __len__(self):
        return len(self.columns["a"])


@dataclass(frozen=True)
class Blemish:
    """`spoil(upload, rng)` gives another upload. Of a pair, the one listed earlier is applied first."""

    spoil: Callable
    kinds: tuple = ALL
    causes: tuple = ()
    truth: Callable | None = None
    """What it does to a sample of the truth, if it changes what is true."""


def _in_units(unit):
    return lambda upload, rng: replace(upload.changed(lambda x: x * unit), unit=upload.unit * unit)


def _rounded(share):
    """To a power of ten near this share of the usual move."""

    def rounded(x):
        return np.round(x, -int(np.round(np.log10(share * np.median(np.abs(np.diff(x[~np.isnan(x)])))))))

    return lambda upload, rng: upload.changed(rounded)


_POLICY_LIMIT = 4321.1


def _censored(sense):
    def spoil(upload, rng):
        x = upload.columns["a"]
        limit = np.nanquantile(x, 0.9)
        # Some policies have a higher limit.
        limits = np.where(rng.random(len(x)) < 0.7, limit, 1.5 * limit)
        columns = upload.columns | {"a": np.minimum(x, limits), "flag": 1.0 * ((x > limits) == sense)}
        return replace(
            upload, columns=columns, request=upload.request | {"censored": {"a": {"right": "flag"}}}
        )

    return spoil


def _in_some_rows(share, value, names=("a",)):
    return lambda upload, rng: upload.changed(lambda x: np.where(rng.random(len(x)) < share, value, x), names)


def _lost_in_extremes(upload, rng):
    """The gauge of b fails in the largest events of a."""
    size = np.abs(upload.columns["a"])
    is_lost = (size > np.nanquantile(size, 0.8)) & (rng.random(len(size)) < 0.8)
    return upload.changed(lambda x: np.where(is_lost, np.nan, x), ["b"])


def _slipped(factor):
    def spoil(upload, rng):
        x = upload.columns["a"]
        row = rng.choice(np.flatnonzero(np.abs(x) >= np.nanmedian(np.abs(x))))
        return upload.changed(lambda x: np.where(np.arange(len(x)) == row, factor * x, x), ["a"])

    return spoil


def _with_column(name, values):
    return lambda upload, rng: replace(upload, columns={name: values(upload, rng)} | upload.columns)


def _with_totals(upload, rng):
    totals = {name: np.nansum(x) if name in MEASURED else np.nan for name, x in upload.columns.items()}
    totals |= {"flag": 0.0, "date": np.datetime64("NaT", "D")}
    return replace(upload, columns={name: np.append(x, totals[name]) for name, x in upload.columns.items()})


def _two_units(upload, rng):
    """Two sources were stacked, and the second has percent, pence or thousands."""
    return upload.changed(lambda x: np.where(np.arange(len(x)) > 0.7 * len(x), 100 * x, x), ["a"])


def _noise_for_zero(upload, rng):
    return upload.changed(lambda x: np.where(x == 0, rng.choice([0, 1e-12, 3e-13], len(x)) * upload.unit, x))


def _as_differences(x):
    """As amounts come out of a running total."""
    return np.where(np.isnan(x), x, np.diff(np.nancumsum(x), prepend=0))


def _with_memory(moves):
    return signal.lfilter([0.92], [1, -0.4], moves)


def _closing_early(upload, rng):
    """b is priced half a day before the others."""

    def earlier(prices):
        logs = np.log(prices)
        bridge = np.append(0, np.diff(logs)[rng.permutation(len(logs) - 1)]) / 2
        return np.exp(np.append(logs[0], (logs[1:] + logs[:-1]) / 2) + bridge)

    return upload.changed(earlier, ["b"])


def _unrelated_at_first(upload, rng):
    """In the first half, the moves of b have random signs."""

    def unrelated(prices):
        moves = np.diff(np.log(prices), prepend=np.log(100))
        moves[: len(moves) // 2] *= rng.choice([-1, 1], len(moves) // 2)
        return 100 * np.exp(np.cumsum(moves))

    return upload.changed(unrelated, ["b"])


def _carried(x):
    return x[np.maximum.accumulate(np.where(np.isnan(x), 0, np.arange(len(x))))]


def _on_every_day(upload, rng):
    """Friday's prices stand on Saturday and Sunday."""
    dates = upload.columns["date"]
    days = np.arange(dates[0], dates[-1] + 1)
    upload = upload.rows(np.searchsorted(dates, days, side="right") - 1)
    return replace(upload, columns=upload.columns | {"date": days})


def _missing(is_missing, name, then=lambda x: x):
    """`is_missing(rows)` takes the rows' numbers, counted back from the last."""
    return lambda upload, rng: upload.changed(
        lambda x: then(np.where(is_missing(np.arange(len(x))[::-1]), np.nan, x)), [name]
    )


def _asking(**request):
    return lambda upload, rng: replace(upload, request=upload.request | request)


_PRICES = ("prices",)
_FAR_VALUES = ("outliers", "gap_code", "poor_margin", "margin_at_bound", "margin_excludes_values")

BLEMISHES = {
    "returns with memory": Blemish(
        lambda upload, rng: upload.changed(
            lambda x: 100 * np.exp(np.cumsum(_with_memory(np.diff(np.log(x), prepend=np.log(100)))))
        ),
        _PRICES,
        ("serial_dependence",),
        truth=lambda sample: {name: _with_memory(x) for name, x in sample.items()},
    ),
    "another dependence at first": Blemish(_unrelated_at_first, _PRICES, ("moving_dependence",)),
    "a market that closes early": Blemish(_closing_early, _PRICES, ("asynchronous",)),
    "a trend": Blemish(
        lambda upload, rng: upload.changed(lambda x: x * np.linspace(0.5, 1, len(x))), ("maxima",), ("trend",)
    ),
    "a weekly price": Blemish(_missing(lambda back: back % 5 > 0, "b"), _PRICES, ("mixed_frequency",)),
    "filled holidays": Blemish(
        _missing(lambda back: back % 13 == 5, "b", _carried), _PRICES, ("filled_gaps",)
    ),
    "a halt": Blemish(_missing(lambda back: back < 40, "a", _carried), _PRICES, ("stale",)),
    "a held column ends early": Blemish(
        _missing(lambda back: back < 300, "b"), (*_PRICES, "flows"), ("stale",)
    ),
    "another column ends early": Blemish(_missing(lambda back: back < 15, "c"), _PRICES),
    "prices on weekends": Blemish(_on_every_day, _PRICES),
    "lost months": Blemish(
        lambda upload, rng: upload.rows(np.arange(len(upload)) // 60 % 7 != 2), (*_PRICES, "flows")
    ),
    "a policy limit": Blemish(
        lambda upload, rng: upload.changed(lambda x: np.minimum(x, _POLICY_LIMIT), ["a"]),
        ("losses",),
        truth=lambda sample: sample | {"a": np.minimum(sample["a"], _POLICY_LIMIT)},
    ),
    "rounding": Blemish(_rounded(0.03)),
    "coarse rounding": Blemish(_rounded(0.2)),
    "censoring": Blemish(_censored(True), ("losses", "maxima"), ("extrapolation",)),
    "flags with 1 for observed": Blemish(_censored(False), ("losses", "maxima"), ("censoring_flags",)),
    "minute units": Blemish(_in_units(1e-12)),
    "vast units": Blemish(_in_units(1e9)),
    "percent": Blemish(lambda upload, rng: upload.changed(lambda x: 100 * x), ("returns",), ("units",)),
    "1e-12 for 0": Blemish(_noise_for_zero, ("losses",)),
    "a running total": Blemish(lambda upload, rng: upload.changed(_as_differences), SAMPLES),
    "gaps": Blemish(_in_some_rows(0.05, np.nan, MEASURED), causes=("stale",)),
    "gaps that are used": Blemish(
        lambda upload, rng: _asking(gaps="use")(_in_some_rows(0.1, np.nan, MEASURED)(upload, rng), rng),
        causes=("stale",),
    ),
    "gaps in the extremes": Blemish(_lost_in_extremes, SAMPLES, ("informative_gaps",)),
    "-999 for a gap": Blemish(_in_some_rows(0.03, -999), causes=_FAR_VALUES),
    "a value 1000 times too large": Blemish(_slipped(1000), causes=_FAR_VALUES),
    "a value 10 times too large": Blemish(_slipped(10), causes=_FAR_VALUES),
    "a row of totals": Blemish(_with_totals, SAMPLES, _FAR_VALUES),
    "other units in the later rows": Blemish(_two_units, causes=(*_FAR_VALUES, "two_units")),
    "float32": Blemish(lambda upload, rng: upload.changed(lambda x: x.astype(np.float32).astype(float))),
    "every row four times": Blemish(
        lambda upload, rng: upload.rows(np.tile(np.arange(len(upload)), 4)),
        causes=("duplicates", "repeated_dates"),
    ),
    "an id column": Blemish(_with_column("id", lambda upload, rng: 10_000.0 + rng.permutation(len(upload)))),
    "a constant column": Blemish(_with_column("version", lambda upload, rng: np.full(len(upload), 2.0))),
    "reversed order": Blemish(lambda upload, rng: upload.rows(slice(None, None, -1))),
    "sorted by size": Blemish(lambda upload, rng: upload.rows(np.argsort(upload.columns["a"]))),
}

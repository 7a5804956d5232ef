"""GARCH(1,1) with a constant or autoregressive mean, and its asymmetric form by Glosten, Jagannathan and
Runkle (GJR).

With standardised residuals z and conditional variances h:

    return[t] = mu + sum_k ar[k] return[t - k] + e[t],  e[t] = sqrt(h[t]) z[t]
    h[t + 1] = omega + (alpha + gamma [e[t] < 0]) e[t]^2 + beta h[t]

The family `constant` has alpha = beta = 0, for an autoregressive mean alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from dataclasses import fields as dataclass_fields
from typing import Any, Self, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.fit_fields import Filter

CONSTANT = "constant"
FAMILIES = (*(name for name in get_args(Filter) if name != "none"), CONSTANT)
MAX_AR_ORDER, LARGEST_ROOT = 5, 1.05
_ONE = np.ones(1)
_VARIANCES = (1e-250, 1e250)


@dataclass(frozen=True)
class Garch:
    """One column's filter. Its dataclass fields are its fields in the model document."""

    family: str
    mu: float
    omega: float
    alpha: float
    gamma: float
    beta: float
    next_variance: float
    """The last state: the variance of the period after the last fitted row."""
    first_variance: float
    mean_variance: float
    """The mean over the fitted rows. Unlike the long-run variance, it exists at any persistence."""
    first_value: float | None = None
    """Distinguishes the fitted series from its continuation, where there are no dates."""
    first_date: str | None = None
    last_date: str | None = None
    df: float | None = None
    """Of the t innovations assumed in the fit. The model's margin replaces that t distribution."""
    log_likelihood: float | None = None
    ar: tuple[float, ...] = ()
    last_values: tuple[float, ...] = ()
    """The state of the mean: one for each of `ar`, the latest first."""
    missed: int = 0
    """The rows that the other columns have after this one's last value."""
    unchanged: int = 0
    """The returns of 0 with which the column ends."""
    longest_unchanged: int | None = None
    """A longer run of them is a halt."""
    last_value: float | None = None
    """Lets an update recognise the last value that the filter has seen, or a correction of it."""

    @classmethod
    def from_document(cls, document: Any) -> Self:
        """Read a filter from its entry in a model document. Raises InputError if it is invalid."""
        given: Json = {"gamma": 0} | fields.record(document)
        fields.refuse_unknown(given, (field.name for field in dataclass_fields(cls)))
        given = dict.fromkeys(("first_variance", "mean_variance"), given.get("next_variance")) | given
        family, alpha = (
            fields.choice("filter", given.get("family"), FAMILIES),
            fields.number(given, "alpha", 0, 2),
        )
        read: Json = {
            "mu": fields.number(given, "mu", -1e100, 1e100),
            "gamma": fields.number(given, "gamma", -alpha, 2),
            "beta": fields.number(given, "beta", 0, 1),
        }
        for name in ("omega", "next_variance", "first_variance", "mean_variance"):
            read[name] = fields.number(given, name, *_VARIANCES)
        read |= {
            name: fields.number(given, name)
            for name in given.keys() & {"first_value", "last_value", "df", "log_likelihood"}
        }
        read |= {name: fields.moment(given, name) for name in given.keys() & {"first_date", "last_date"}}
        for name in given.keys() & {"missed", "unchanged", "longest_unchanged"}:
            read[name] = int(fields.number(given, name, 0, 1e15))
        if "ar" in given or "last_values" in given:
            read["ar"] = tuple(fields.array(given, "ar", (None,)).tolist())
            read["last_values"] = tuple(fields.array(given, "last_values", (len(read["ar"]),)).tolist())
        found = cls(family=family, alpha=alpha, **read)
        if family == "garch" and found.gamma:
            raise InputError("A garch filter has no gamma; set family to 'gjr_garch', or leave gamma out.")
        if family == CONSTANT and (found.alpha or found.gamma or found.beta or not found.ar):
            raise InputError(
                "A constant filter needs the coefficients ar, and its alpha, gamma and beta must be 0; "
                "otherwise use 'garch'."
            )
        if len(found.ar) > MAX_AR_ORDER or found.largest_root > LARGEST_ROOT:
            raise InputError(
                f"ar may have at most {MAX_AR_ORDER} coefficients, and the autoregression must not be "
                "explosive."
            )
        if found.persistence > 1 + 1e-9:
            raise InputError(
                f"alpha + gamma / 2 + beta is {found.persistence:.6g}, so the variance would grow without "
                "end; make it 1 or less."
            )
        return found

    def to_document(self) -> Json:
        """Its entry in a model document."""
        unused = [name for name in ("ar", "last_values", "missed", "unchanged") if not getattr(self, name)]
        lists = {"ar": list(self.ar), "last_values": list(self.last_values)}
        return fields.record(vars(self) | lists | dict.fromkeys(unused))

    @property
    def next_mean(self) -> float:
        """The mean of the period after the last that the filter has seen."""
        return self.mu + float(np.dot(self.ar, self.last_values))

    @property
    def largest_root(self) -> float:
        """The share of a shock to the mean that is left a period later, in the long run."""
        return float(np.abs(np.roots([1, *np.negative(self.ar)])).max(initial=0)) if self.ar else 0.0

    @property
    def persistence(self) -> float:
        """The share of a shock to the variance that is left a period later."""
        return self.alpha + self.gamma / 2 + self.beta

    @property
    def n_parameters(self) -> int:
        """The number of parameters of the mean and the variance. df is not counted."""
        return (2 if self.family == CONSTANT else 4) + (self.family == "gjr_garch") + len(self.ar)

    def means(self, returns: Array, before: Sequence[float] = ()) -> Array:
        """The conditional means (n + 1,) before each of the returns (n,) and after the last.

        `before` has the returns that precede them, the latest first. A missing return is replaced by its
        mean. The means are NaN until there have been enough returns for every lag.
        """
        return self.mu + lags_of(self.filled(returns, before), len(self.ar), before) @ self.ar

    def filled(self, returns: Array, before: Sequence[float] = ()) -> Array:
        """The returns (n,), with the conditional mean in place of each gap, where it is known."""
        order = len(self.ar)
        x = np.concatenate([_padded(before, order), returns])
        for t in np.flatnonzero(np.isnan(returns)) if order else ():
            x[t + order] = self.mu + x[t : t + order][::-1] @ self.ar
        return x[order:]

    def shocks(self, returns: Array, before: Sequence[float] = ()) -> Array:
        """The returns (n,) less their means. NaN where a return or one of its lags is missing."""
        return returns - (self.mu + lags_of(returns, len(self.ar), before)[:-1] @ self.ar)

    def variances(self, returns: Array, first: float, before: Sequence[float] = ()) -> Array:
        """The conditional variances (n + 1,) before each of the returns (n,) and after the last."""
        return self.variances_after(self.shocks(returns, before), first)

    def variances_after(self, shocks: Array, first: float) -> Array:
        """As `variances`, from the shocks (n,).

        The recursion starts at `first`, and stands still at a gap.
        """
        seen = ~np.isnan(shocks)
        e = shocks[seen]
        news = self.omega + (self.alpha + self.gamma * (e < 0)) * e * e
        return accumulated(np.append(first, news), self.beta)[np.append(0, np.cumsum(seen))]

    def ending_on(self, returns: Array, before: Sequence[float] = ()) -> Self:
        """The filter with the lags that follow these returns (n,), and with their last run of zeros."""
        seen = np.flatnonzero(~np.isnan(returns))
        own = returns[: seen[-1] + 1]
        lags = lags_of(self.filled(own, before), len(self.ar), before)[-1]
        moved = np.flatnonzero(returns[seen])
        unchanged = len(seen) - 1 - int(moved[-1]) if len(moved) else len(seen) + self.unchanged
        last_values = tuple(np.nan_to_num(lags, nan=own[-1]).tolist())
        return replace(self, last_values=last_values, unchanged=unchanged, last_value=float(own[-1]))


def lags_of(returns: Array, order: int, before: Sequence[float] = ()) -> Array:
    """The `order` returns before each of these (n,) and after the last, the latest first: (n + 1, order)."""
    if not order:
        return np.empty((len(returns) + 1, 0))
    return sliding_window_view(np.concatenate([_padded(before, order), returns]), order)[:, ::-1]


def _padded(before: Sequence[float], order: int) -> Array:
    return np.array(before[::-1] if len(before) else [np.nan] * order, dtype=float)


def accumulated(terms: Array, decay: float) -> Array:
    """y[t] = terms[t] + decay y[t - 1]."""
    return np.asarray(lfilter(_ONE, np.array([1.0, -decay]), terms))

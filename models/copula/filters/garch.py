"""GARCH(1,1) with a constant mean, and its asymmetric form by Glosten, Jagannathan and Runkle (GJR).

With standardised residuals z and conditional variances h:

    return[t] = mu + e[t],  e[t] = sqrt(h[t]) z[t]
    h[t + 1] = omega + (alpha + gamma [e[t] < 0]) e[t]^2 + beta h[t]
"""

from dataclasses import asdict, dataclass
from dataclasses import fields as dataclass_fields
from typing import Any, Self, get_args

import numpy as np
from scipy.signal import lfilter

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.errors import InputError
from models.copula.fit_fields import Filter

FAMILIES = tuple(name for name in get_args(Filter) if name != "none")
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
            for name in given.keys() & {"first_value", "df", "log_likelihood"}
        }
        read |= {name: fields.moment(given, name) for name in given.keys() & {"first_date", "last_date"}}
        found = cls(family=family, alpha=alpha, **read)
        if family == "garch" and found.gamma:
            raise InputError("A garch filter has no gamma; set family to 'gjr_garch', or leave gamma out.")
        if found.persistence > 1 + 1e-9:
            raise InputError(
                f"alpha + gamma / 2 + beta is {found.persistence:.6g}, so the variance would grow without "
                "end; make it 1 or less."
            )
        return found

    def to_document(self) -> Json:
        """Its entry in a model document."""
        return fields.record(asdict(self))

    @property
    def persistence(self) -> float:
        """The share of a shock to the variance that is left a period later."""
        return self.alpha + self.gamma / 2 + self.beta

    @property
    def n_parameters(self) -> int:
        """The number of parameters of the mean and the variance. df is not counted."""
        return 4 + (self.family == "gjr_garch")

    def variances(self, returns: Array, first: float) -> Array:
        """The conditional variances (n + 1,) before each of the returns (n,) and after the last.

        The recursion starts at `first`. A missing return leaves the variance unchanged.
        """
        seen = ~np.isnan(returns)
        e = returns[seen] - self.mu
        news = self.omega + (self.alpha + self.gamma * (e < 0)) * e * e
        return accumulated(np.append(first, news), self.beta)[np.append(0, np.cumsum(seen))]


def accumulated(terms: Array, decay: float) -> Array:
    """y[t] = terms[t] + decay y[t - 1]."""
    return np.asarray(lfilter([1.0], [1.0, -decay], terms))

"""The warning for a back-test that covers days to which the model was fitted."""

from collections.abc import Iterator

import numpy as np

from models.copula.arrays import Mask
from models.copula.data.fingerprint import share_found
from models.copula.data.observations import Observations
from models.copula.diagnostics import Code, Diagnostic
from models.copula.model import Model


def in_sample(model: Model, rows: Observations, is_fitted_table: bool) -> Iterator[Diagnostic]:
    """Fitted days are known by their dates, or else by the model's fingerprint or its own dataset."""
    fit, n = model.fit or {}, len(rows.values)
    were_fitted = _in_period(model, rows, is_fitted_table)
    days, count = int(were_fitted.sum()), f"{were_fitted.sum()}"
    if not days and (model.time is None or rows.dates is None):
        days = int(np.clip(np.ceil(share_found(fit.get("fingerprint"), rows.values) * fit.get("n", 0)), 0, n))
        count = f"About {days}"
    if not days:
        return
    if rows.dates is None or not were_fitted.any():
        remedy = "Fit to the earlier rows alone, and test on the later ones."
    elif were_fitted[-1]:
        remedy = "Fit with an earlier end, and test from a later start."
    else:
        last, following = rows.dates[np.flatnonzero(were_fitted)[-1] :][:2].astype("datetime64[D]")
        remedy = f"Set start to {max(following, last + 1)}."
    yield Diagnostic(
        Code.IN_SAMPLE,
        f"{count} of the {n} days lie in the period that the model was fitted to, so the test is partly "
        f"in-sample and too favourable. {remedy}",
        days=days,
    )


def _in_period(model: Model, rows: Observations, is_fitted_table: bool) -> Mask:
    options = model.fit_options()
    first, last = options.start, options.end
    if model.time:
        first, last = model.time.first, model.time.last_fitted or model.time.last
    elif model.filters:
        first, last = model.filters[0].first_date, model.filters[0].last_date
    inside = np.full(len(rows.values), is_fitted_table or bool(last and rows.dates is not None))
    if rows.dates is not None and first:
        inside &= rows.dates >= np.datetime64(first)
    if rows.dates is not None and last:
        inside &= rows.dates < np.datetime64(last) + 1
    return inside

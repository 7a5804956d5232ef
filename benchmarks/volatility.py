"""Rolling back-tests through a real server, and the processor time of filters and of a long study.

    COPULAMIX_TEST_DATA=folder python -m benchmarks.volatility [rolling] [speed]

`rolling` exits with 1 if a filtered model is in the red zone, or Kupiec's test rejects it at 5%.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np

import copulamix
from benchmarks.support.harness import print_header, print_row, run_parts, timed
from benchmarks.support.public_data import FX_COLUMNS, read
from models.copula.arrays import Array
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.queries.validation.backtest import backtest

T_COPULA = [{"family": "t"}]
MODELS = {
    "no filter": {},
    "`garch`": {"filter": "garch"},
    "`gjr_garch`": {"filter": "gjr_garch"},
    "`garch`, `dcc`": {"filter": "garch", "dynamics": "dcc"},
}


def dollars_per_unit() -> Array:
    return read("fx_levels", FX_COLUMNS) ** np.array([1, 1, -1, -1, -1, -1])


def rolling() -> None:
    shares = np.exp(np.cumsum(np.vstack([np.zeros(3), read("rdj")]), axis=0))
    series, has_failed = {"currencies": (dollars_per_unit(), 1000), "shares": (shares, 500)}, False
    tests = "Kupiec's p", "independence p", "shortfall p", "pinball loss"
    print_header("data", "model", "days", "fits", "exceedances", *tests, "worst 250", "zone", "seconds")
    with copulamix.local(workers=2) as service, warnings.catch_warnings(action="ignore"):
        for name, (prices, window) in series.items():
            columns = {f"x{j}": x for j, x in enumerate(prices.T)}
            dataset = service.upload(
                {"date": np.busday_offset("2000-01-03", np.arange(len(prices)))} | columns
            )
            for label, own in MODELS.items():
                request = {"transform": "log_returns", "components": T_COPULA} | own
                seconds, tested = timed(
                    partial(
                        service.backtest, dataset, dict.fromkeys(columns, 1e6), fit=request, window=window
                    )
                )
                (found,) = tested.results
                p_values = (f"{found[field]:.2g}" for field in ("kupiec_p", "independence_p", "shortfall_p"))
                counts = found.n, tested.fits, found.exceedances
                print_row(
                    name,
                    label,
                    *counts,
                    *p_values,
                    f"{found.pinball_loss:.0f}",
                    found.worst_250,
                    found.zone,
                    f"{seconds:.0f}",
                )
                has_failed |= bool(own) and (found.zone == "red" or found.kupiec_p < 0.05)
    if has_failed:
        sys.exit(1)


def update_seconds() -> float:
    """The dataset holds the whole history."""
    prices = read("sp500_prices")
    dates = np.busday_offset("2003-01-02", np.arange(len(prices)))
    columns = {"date": dates} | {f"x{j}": x for j, x in enumerate(prices.T, 1)}
    request = {
        "transform": "log_returns",
        "filter": "garch",
        "components": [{"family": "gaussian", "factors": 3}],
    }
    with copulamix.local() as service, warnings.catch_warnings(action="ignore"):
        dataset = service.upload(columns)
        model = service.fit(dataset, end=str(dates[-6]), **request)
        return timed(lambda: model.update(dataset), repeats=3)[0]


def speed() -> None:
    print_header("work", "processor seconds")
    shares, currencies = table_of(read("sp500_prices")), table_of(dollars_per_unit()[:2001])
    for family in ("garch", "gjr_garch"):
        began = time.process_time()
        rows = prepare(shares, FitOptions(transform="log_returns", filter=family))
        print_row(f"{family}, {rows.values.shape[1]} shares", f"{time.process_time() - began:.1f}")
    print_row(
        "an update of those shares by 5 days, through a server, in elapsed seconds", f"{update_seconds():.1f}"
    )
    model = Model.from_document(fit(currencies, transform="log_returns", filter="garch", components=T_COPULA))
    began = time.process_time()
    result = backtest(model, currencies, dict.fromkeys(model.columns, 1e6))
    print_row(f"a back-test of {result.n} days by 6 columns", f"{time.process_time() - began:.1f}")


if __name__ == "__main__":
    run_parts({"rolling": rolling, "speed": speed})

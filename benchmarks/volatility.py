"""Rolling back-tests through a real server, and the processor time of filters and of a long study.

    COPULAMIX_TEST_DATA=folder python -m benchmarks.volatility [rolling] [speed]

`rolling` exits with 1 if a filtered model is in the red zone, or Kupiec's test rejects it at 5%.
"""

import sys
import tempfile
import time
import warnings

import httpx
import numpy as np

import copulamix
from benchmarks.support.harness import print_header, print_row, run_parts, timed
from benchmarks.support.public_data import FX_COLUMNS, read
from models.copula.arrays import Array, Json
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.queries.validation import coverage
from models.copula.queries.validation.backtest import backtest
from tests.support.processes import Server
from tests.support.samples import model_of, submit

LEVEL, REFIT_EVERY, T_COPULA = 0.99, 50, [{"family": "t"}]


def dollars_per_unit() -> Array:
    return read("fx_levels", FX_COLUMNS) ** np.array([1, 1, -1, -1, -1, -1])


def exceedances(http: httpx.Client, prices: Array, window: int, request: Json) -> np.ndarray:
    """Of equal positions, with each stretch of days tested on a fit to the `window` returns before it."""
    days = np.busday_offset("2000-01-03", np.arange(len(prices))).astype(str).tolist()
    names, hits = [f"x{j}" for j in range(prices.shape[1])], []
    rows = [[day, *row] for day, row in zip(days, prices.tolist(), strict=True)]
    dataset = {
        "dataset_id": http.post("/datasets", json={"columns": ["date", *names], "rows": rows}).json()["id"]
    }
    for first in range(window + 1, len(days), REFIT_EVERY):
        fitted = {"start": days[first - window], "end": days[first - 1], "transform": "log_returns"}
        model = model_of(http, submit(http, "/fits", dataset | fitted | request))
        tested = {"start": days[first], "end": days[first : first + REFIT_EVERY][-1], "level": LEVEL}
        body = dataset | tested | {"positions": dict.fromkeys(names, 1e6)}
        result = http.post(f"/models/{model['id']}/backtest", json=body).raise_for_status().json()
        hits += [day["loss"] > day["value_at_risk"] for day in result["days"]]
    return np.array(hits)


def rolling() -> None:
    shares = np.exp(np.cumsum(np.vstack([np.zeros(3), read("rdj")]), axis=0))
    series, has_failed = {"currencies": (dollars_per_unit(), 1000), "shares": (shares, 500)}, False
    print_header(
        "data", "filter", "days", "expected", "exceedances", "Kupiec", "independence", "worst 250", "zone"
    )
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        for name, (prices, window) in series.items():
            for family in ("none", "garch", "gjr_garch"):
                hits = exceedances(server.http, prices, window, {"filter": family, "components": T_COPULA})
                n, worst, kupiec = (
                    len(hits),
                    coverage.yearly_counts(hits).max(),
                    coverage.kupiec_p(hits, LEVEL),
                )
                zone, tests = (
                    coverage.zone(worst, coverage.YEAR, LEVEL),
                    (kupiec, coverage.independence_p(hits)),
                )
                print_row(
                    name,
                    family,
                    n,
                    f"{n * (1 - LEVEL):.1f}",
                    hits.sum(),
                    *(f"{p:.2g}" for p in tests),
                    worst,
                    zone,
                )
                has_failed |= family != "none" and (zone == "red" or kupiec < 0.05)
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

"""Serially dependent rows: the coverage of intervals, and the false alarms of the checks.

python -m benchmarks.spoilt.serial [coverage] [alarms]
"""

from functools import partial

import numpy as np
from scipy import stats

from benchmarks.spoilt.truths import daily_flows
from benchmarks.support.harness import on_all_cores, print_header, print_row, run_parts
from benchmarks.support.mixtures import structure
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.fitting import fit
from models.copula.inference.bootstrap import Bootstrap
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.queries.answers import Answers
from models.copula.work import run_here

ROWS, DATA_SETS, REPLICATES, TABLES = 2000, 200, 100, 2000
P = np.array([0.5, 0.95, 0.99])
OF_TIME = {"serial_dependence", "trend", "levels", "asynchronous"}


def _dates(n):
    return np.datetime64("2001-01-01") + np.arange(n)


def _covers(rho, block_length, seed):
    table = table_of(**daily_flows(ROWS, seed, rho), date=_dates(ROWS))
    model = Model.from_document(fit(table, components=structure("gaussian")))
    rows = prepare(table, model.fit_options())
    found = run_here(Bootstrap(model, rows, REPLICATES, seed, block_length, keep_models=True))
    ends = Answers(model).interval(Answers(model).quantiles(P), found["replicate_models"], 0.95)
    true = 50 * np.exp(0.5 * stats.norm.ppf(P))
    return found["block_length"], *(
        (ends.lower["quantiles"][:, 0] <= true) & (true <= ends.upper["quantiles"][:, 0])
    )


def coverage():
    print_header("lag-one correlation", "mean block length", *(f"{p:.0%} quantile" for p in P))
    for rho, block_length in ((0.8, 1), (0.8, "auto"), (0.9, "auto")):
        length, *shares = np.mean(on_all_cores(partial(_covers, rho, block_length), range(DATA_SETS)), axis=0)
        print_row(rho, f"{length:.0f}", *(f"{share:.1%}" for share in shares))


def _has_a_trend(rho, seed):
    rows = prepare(table_of(**daily_flows(ROWS, seed, rho), date=_dates(ROWS)), FitOptions())
    return any(each.code in ("trend", "levels") for each in rows.warnings)


def _is_alarmed(n, p, seed):
    rng = np.random.default_rng([n, seed])
    values = rng.standard_t(4, (n, p)) + rng.standard_t(4, (n, 1))
    return any(
        each.code in OF_TIME for each in prepare(table_of(values, date=_dates(n)), FitOptions()).warnings
    )


def alarms():
    print_header("independent rows", "columns", "tables with a warning about time")
    for n, p in ((30, 2), (80, 3), (250, 2), (500, 10), (2000, 3)):
        print_row(n, p, f"{sum(on_all_cores(partial(_is_alarmed, n, p), range(TABLES)))} of {TABLES}")
    print_header("lag-one correlation of stationary flows", "tables with `trend` or `levels`")
    for rho in (0.5, 0.8, 0.95):
        print_row(rho, f"{sum(on_all_cores(partial(_has_a_trend, rho), range(TABLES)))} of {TABLES}")


if __name__ == "__main__":
    run_parts({"coverage": coverage, "alarms": alarms})

"""Known truths: the recursion's parameters, the check for movement, and the test of the shortfall."""

from functools import partial

import numpy as np
from scipy import stats

from benchmarks.support.harness import on_all_cores, print_header, print_row
from benchmarks.support.moving import moving_scores
from models.copula.data.observations import Observations
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.data.validation import moving_dependence
from models.copula.fitting import fit
from models.copula.inference.bootstrap import Bootstrap
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.queries.answers import Answers
from models.copula.work import run_here

TRUTH = {"a": 0.03, "b": 0.95, "df": 8}
DATA_SETS, REPLICATES, TABLES, SEARCHES, BACKTESTS = 60, 40, 1000, 200, 400


def _recovered(seed):
    scores, correlations = moving_scores(2000, 3, seed, **TRUTH)
    model = Model.from_document(fit(scores, dynamics="dcc", components=[{"family": "t"}]))
    found = run_here(Bootstrap(model, prepare(table_of(scores), model.fit_options()), REPLICATES, seed, None))
    (dcc,), t, errors = (
        model.dynamics,
        model.mixture.components[0].copula,
        found["components"][0] | found["dynamics"][0],
    )
    misses = np.array([dcc.a, dcc.b, t.df, t.correlation[0, 1]]) - [*TRUTH.values(), correlations[-1, 0, 1]]
    return misses, [
        *(errors[name]["se"] for name in TRUTH),
        found["components"][0]["correlation"]["se"][0][1],
    ]


def recovery():
    print_header(
        "parameter", "mean error", "root mean square", "mean standard error", "within 2 standard errors"
    )
    misses, errors = np.transpose(on_all_cores(_recovered, range(DATA_SETS)), (1, 2, 0))
    for name, miss, error in zip([*TRUTH, "next correlation"], misses, errors, strict=True):
        figures = miss.mean(), np.sqrt(np.mean(miss**2)), error.mean()
        print_row(name, *(f"{x:.2g}" for x in figures), f"{np.mean(np.abs(miss) < 2 * error):.0%}")


def _constant(n, p, rho, rng):
    """A t copula, with volatilities that wander both together and apart, and 2% of gaps in one column."""
    z = np.sqrt(rho) * rng.normal(size=(n, 1)) + np.sqrt(1 - rho) * rng.normal(size=(n, p))
    walks = np.cumsum(rng.normal(0, 0.03, (n, p + 1)), axis=0)
    returns = z / np.sqrt(rng.chisquare(5, (n, 1))) * np.exp(walks[:, :1] + walks[:, 1:])
    returns[rng.random(n) < 0.02, 0] = np.nan
    return returns


def _is_warned(returns):
    n, p = returns.shape
    dates = np.datetime64("2001-01-01") + np.arange(n)
    rows = Observations(tuple(map(str, range(p))), returns, np.ones(n), np.arange(n), (), dates=dates)
    return any(True for _ in moving_dependence.found_in(rows, FitOptions()))


def _false_alarm(n, p, rho, seed):
    return _is_warned(_constant(n, p, rho, np.random.default_rng([n, p, seed])))


def _alarm(n, p, a, b, seed):
    return _is_warned(moving_scores(n, p, seed, a, b)[0])


def _moves(n, p, seed):
    return "dynamics" in fit(moving_scores(n, p, seed, a=0)[0], dynamics="dcc", families=["t"])


def alarms():
    print_header("constant dependence: rows", "columns", "correlation", "tables with `moving_dependence`")
    for case in (
        (300, 2, 0.5),
        (2500, 2, 0.97),
        (1000, 3, 0.0),
        (2500, 6, 0.6),
        (500, 10, 0.95),
        (1250, 60, 0.3),
    ):
        print_row(*case, f"{sum(on_all_cores(partial(_false_alarm, *case), range(TABLES)))} of {TABLES}")
    print_header("moving dependence: rows", "columns", "a", "b", "tables with `moving_dependence`")
    for case in (
        (2000, 2, 0.04, 0.955),
        (2000, 5, 0.02, 0.975),
        (2000, 5, 0.03, 0.95),
        (2000, 2, 0.03, 0.95),
    ):
        print_row(*case, f"{sum(on_all_cores(partial(_alarm, *case), range(100)))} of 100")
    print_header("constant dependence: rows", "columns", "searches that find movement")
    for case in ((500, 2), (1500, 4)):
        print_row(*case, f"{sum(on_all_cores(partial(_moves, *case), range(SEARCHES)))} of {SEARCHES}")


def _rejects(model_df, df, scale, n, level, seed):
    """The model has t margins and a t copula of `model_df`, and the data of `df`."""
    correlation = [[1, 0.5], [0.5, 1]]
    margins = [{"family": "t", "loc": 0, "scale": 0.01, "df": model_df}] * 2
    components = [{"family": "t", "df": model_df, "correlation": correlation}]
    model = Model.from_document(
        {"dimension": 2, "columns": ["x1", "x2"], "components": components, "margins": margins}
    )
    size = 0.01 * scale * stats.t.ppf(level, model_df) / stats.t.ppf(level, df)
    returns = size * stats.multivariate_t(shape=correlation, df=df, seed=seed).rvs(n)
    found = Answers(model).backtest(table_of(returns), {"x1": 1, "x2": 1}, level)
    return found.shortfall_p < 0.05, found.kupiec_p < 0.05


def shortfall():
    print_header("the model is", "days", "level", "shortfall's test rejects at 5%", "Kupiec's")
    cases = {
        "right": (5, 5, 1),
        "right in its value at risk, with df 10 for 3": (10, 3, 1),
        "a sixth too small": (5, 5, 1.2),
    }
    for name, case in cases.items():
        for n, level in ((250, 0.975), (1000, 0.99)):
            shares = np.mean(on_all_cores(partial(_rejects, *case, n, level), range(BACKTESTS)), axis=0)
            print_row(name, n, level, *(f"{share:.1%}" for share in shares))

"""Moving correlations on public prices, fitted to the first two thirds and scored on the rest."""

import numpy as np
from scipy import special, stats

from benchmarks.support.harness import in_fresh_process, print_header, print_row, timed
from benchmarks.support.moving import plain_dcc
from benchmarks.support.public_data import dated, fx_returns, read
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.diagnostics import diagnostics_in
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.queries.answers import Answers

T_COPULA = [{"family": "t"}]
FILTERED = {"transform": "log_returns", "filter": "garch"}


def _days(n):
    return np.busday_offset("2000-01-03", np.arange(n))


def _ranked_residuals(returns):
    residuals = prepare(table_of(returns), FitOptions(filter="garch")).values
    return stats.rankdata(residuals, axis=0) / (len(residuals) + 1)


def _markets():
    shares = np.diff(np.log(read("ftse_prices")), axis=0)
    return {
        "six currencies": fx_returns(inverted=True),
        "three shares": read("rdj"),
        "ten FTSE shares": shares[:, :60:6],
    }


def _forward_score(document, table, start):
    return Answers(Model.from_document(document), 60).score(table, start).mean_log_density


def forward():
    print_header(
        "data", "constant `stepwise`", "plain DCC t", "`dcc`, one t", "`dcc`, `stepwise`", "its lead"
    )
    for name, returns in _markets().items():
        u = _ranked_residuals(returns)
        n, days = 2 * len(u) // 3, _days(len(u))
        table, request = table_of(u, date=days), {"margins": "uniform", "end": str(days[n - 1])}
        constant, one, searched = (
            _forward_score(fit(table, **request | own), table, str(days[n]))
            for own in ({}, {"dynamics": "dcc", "components": T_COPULA}, {"dynamics": "dcc"})
        )
        plain = plain_dcc(special.ndtri(u), n)[1][n:].mean()
        print_row(name, *(f"{x:.3f}" for x in (constant, plain, one, searched)), f"{searched - plain:+.3f}")


def peer():
    import pandas as pd
    import pymgarch

    print_header("data", "fit", "a", "b", "df", "seconds")
    for name, returns in _markets().items():
        seconds, document = timed(
            lambda x=returns: fit(x, filter="garch", dynamics="dcc", components=T_COPULA)
        )
        ours = document["dynamics"][0]["a"], document["dynamics"][0]["b"], document["components"][0]["df"]
        print_row(name, "copulamix", *(f"{x:.4g}" for x in (*ours, seconds)))
        model = pymgarch.CopulaGARCH(copula="t", dynamics="dcc", margins="empirical")
        marginals = pymgarch.UnivariateSpec(dist="t")
        seconds, theirs = timed(
            lambda x=returns, m=model, s=marginals: m.fit(pd.DataFrame(100 * x), s, compute_se=False)
        )
        print_row(name, "pymgarch", *(f"{x:.4g}" for x in (*theirs.psi, seconds)))


def hedge():
    print_header(
        "dynamics",
        "seconds for all 2854 days",
        "days",
        "exceedances",
        "shortfall's p",
        "pinball loss",
        "warnings",
    )
    table = dated("fx_levels")
    for dynamics in ("none", "dcc"):
        seconds = timed(lambda d=dynamics: fit(table, **FILTERED, dynamics=d))[0]
        document = fit(table, **FILTERED, dynamics=dynamics, end="2007-07-31")
        found = Answers(Model.from_document(document)).backtest(
            table, {"EUR": 1e6, "CHF": 1e6}, start="2007-08-01"
        )
        codes = [each.code for each in diagnostics_in(document["fit"]) if each.severity == "warning"]
        print_row(
            dynamics,
            f"{seconds:.1f}",
            found.n,
            found.exceedances,
            f"{found.shortfall_p:.2g}",
            f"{found.pinball_loss:.0f}",
            *codes,
        )


def _wide_table():
    prices = read("sp500_prices")
    return table_of(prices, date=_days(len(prices)))


def _wide_fit(dynamics, end):
    return fit(_wide_table(), **FILTERED, dynamics=dynamics, end=end)


def wide():
    print_header("452 shares", "days fitted", "seconds", "peak GiB", "forward score", "a, b")
    days = _days(1258)
    for dynamics, n in (("none", 838), ("dcc", 838), ("dcc", 1258)):
        seconds, memory, document = in_fresh_process(_wide_fit, dynamics, str(days[n - 1]))
        score = f"{_forward_score(document, _wide_table(), str(days[n])):.2f}" if n < len(days) else ""
        speeds = [f"{each['a']:.4f}, {each['b']:.3f}" for each in document.get("dynamics", ()) if each]
        print_row(dynamics, document["fit"]["n"], f"{seconds:.0f}", f"{memory:.2f}", score, "; ".join(speeds))

"""The bootstrap of `predictive`: its coverage where the dependence is bent, and its cost."""

from functools import partial

import numpy as np
from scipy import optimize, stats

from app.schemas.risk import RiskRequest
from benchmarks.support import public_data
from benchmarks.support.harness import on_all_cores, print_header, print_row, timed
from models.copula.arrays import Array, Json
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.fitting import fit
from models.copula.inference.bootstrap import Bootstrap
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.queries.basic.conditions import NO_CONDITIONS, Conditions
from models.copula.work import run_here

SEEDS, ROWS = range(100), 1000
_NOISE = 0.5
_X = np.linspace(-8, 8, 16_000)
_WEIGHTS = stats.norm.pdf(_X) / stats.norm.pdf(_X).sum()


def _bend(x: Array) -> Array:
    return 0.6 * x**2 + 0.3 * x


def bent(n: int, seed: int) -> Array:
    """x1 is standard normal, and x2 a parabola in it with normal noise."""
    x, noise = np.random.default_rng(seed).normal(size=(2, n))
    return np.column_stack([x, _bend(x) + _NOISE * noise])


def _quantile(means: Array, p: float) -> float:
    return optimize.brentq(lambda y: _WEIGHTS @ stats.norm.cdf(y, means, _NOISE) - p, -9, 50)


TRUTHS = {
    "95% quantile of x2": _quantile(_bend(_X), 0.95),
    "P(x1 < -1, x2 > 1)": _WEIGHTS @ ((_X < -1) * stats.norm.sf(1, _bend(_X), _NOISE)),
    "P(x2 < 0.5 given x1 = 1)": stats.norm.cdf(0.5, 0.9, _NOISE),
    "95% value at risk of x1 + x2": _quantile(_X + _bend(_X), 0.95),
    "99% value at risk": _quantile(_X + _bend(_X), 0.99),
}


def bootstrapped(x: Array, replicates: int) -> tuple[Model, list[Json], float, float]:
    """The model, its replicates, and the seconds of the fit and of the bootstrap."""
    of_fit, document = timed(partial(fit, table := table_of(x), selection="predictive"))
    model = Model.from_document(document)
    job = Bootstrap(model, prepare(table, model.fit_options()), replicates, 0, "auto", keep_models=True)
    seconds, summary = timed(partial(run_here, job))
    return model, summary["replicate_models"], of_fit, seconds


def bounds(seed: int, replicates: int = 100) -> Array:
    """The estimates and the ends (3, figures) of the 95% intervals of the TRUTHS."""
    model, models, *_ = bootstrapped(bent(ROWS, seed), replicates)
    answers, asked = Answers(model), RiskRequest(losses={"x1": 1, "x2": 1}, levels=[0.95, 0.99])
    found = []
    for figures, name, chosen in (
        (answers.quantiles([0.95]), "quantiles", [1]),
        (answers.probability_figures({"x2": 1}, {"x1": -1}, NO_CONDITIONS, "data"), "probability", [0]),
        (answers.probability_figures({}, {"x2": 0.5}, Conditions({"x1": 1}), "data"), "probability", [0]),
        (answers.risk(asked.exposure, asked.levels, NO_CONDITIONS, 0), "value_at_risk", [0, 1]),
    ):
        ends = answers.interval(figures, models, 0.95)
        found.append([np.ravel(own[name])[chosen] for own in (figures.values, ends.lower, ends.upper)])
    return np.hstack(found)


def coverage() -> None:
    estimates, lower, upper = np.transpose(on_all_cores(bounds, SEEDS), (1, 2, 0))
    print_header("figure", "truth", "mean estimate", "covered", "mean width over 3.92 true deviations")
    for k, (name, truth) in enumerate(TRUTHS.items()):
        covered, width = np.mean((lower[k] <= truth) & (truth <= upper[k])), np.mean(upper[k] - lower[k])
        print_row(
            name,
            f"{truth:.3g}",
            f"{estimates[k].mean():.3g}",
            f"{covered:.0%}",
            f"{width / 3.92 / estimates[k].std():.2f}",
        )


def replicates() -> None:
    print_header("data", "fit", "200 replicates", "ratio")
    names = ("uranium", "abalone", "ordinary/ISLR_Auto", "ordinary/mosaicData_CPS85")
    for name, x in {"bent": bent(ROWS, 0), **{name: public_data.read(name) for name in names}}.items():
        *_, of_fit, seconds = bootstrapped(x, 200)
        print_row(name.split("_")[-1], f"{of_fit:.1f} s", f"{seconds:.1f} s", f"{seconds / of_fit:.1f}")

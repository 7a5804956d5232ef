"""Whether intervals on answers cover the truth, and how quick and accurate /risk is.

python -m benchmarks.answers coverage [--cases 1000 77 reselect] [--data-sets N] [--seconds 5]
python -m benchmarks.answers speed
"""

import argparse
import time
from functools import partial

import numpy as np
from scipy import integrate, optimize, stats

from benchmarks.support.harness import on_all_cores, print_header, print_row
from benchmarks.support.mixtures import archimedean, draw, gaussian, structure, student
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.fitting import fit
from models.copula.inference.bootstrap import Bootstrap
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.queries.basic import summaries
from models.copula.queries.basic.conditions import NO_CONDITIONS
from models.copula.queries.basic.figures import interval
from models.copula.queries.portfolio.losses import Exposure
from models.copula.work import run_here

THETA, SHAPES, SCALES = 1.85, [9, 12], [28, 900]
FIRST, SECOND = (stats.gamma(shape, scale=scale) for shape, scale in zip(SHAPES, SCALES, strict=True))
WEIGHTS = [1, 1 / 40]
# Rows, data sets, replicates, and whether the copula is searched for.
CASES = {"1000": (1000, 200, 200, False), "77": (77, 200, 200, False), "reselect": (77, 100, 100, True)}


def truth():
    """The quantile, the level that both columns pass with 1%, and the value at risk: by Gumbel's formulas."""

    def at_most(total):
        def given(x):
            a, b = -FIRST.logcdf(x), -SECOND.logcdf((total - x) / WEIGHTS[1])
            joint = (a**THETA + b**THETA) ** (1 / THETA)
            return FIRST.pdf(x) * np.exp(a - joint) * (a / joint) ** (THETA - 1)

        return integrate.quad(given, 1, total - 1)[0]

    u = optimize.brentq(lambda u: 1 - 2 * u + u ** (2 ** (1 / THETA)) - 0.01, 0.5, 1)
    value_at_risk = optimize.brentq(lambda total: at_most(total) - 0.99, 600, 1300)
    return FIRST.ppf(0.99), (FIRST.ppf(u), SECOND.ppf(u)), value_at_risk


def bootstrapped(case, seed):
    rows, _, replicates, searches = CASES[case]
    u = draw([archimedean("gumbel", THETA)], rows, seed=seed)
    table = table_of(stats.gamma(SHAPES, scale=SCALES).ppf(u))
    model = Model.from_document(
        fit(table, margins="gamma", components=None if searches else structure("gumbel"))
    )
    observations = prepare(table, model.fit_options())
    work = Bootstrap(model, observations, replicates, seed, None, reselect=searches, keep_models=True)
    return model, run_here(work)["replicate_models"]


def covered(model, replicates, true, seconds):
    """For each of the three figures."""
    answers, (quantile, corner, value_at_risk) = Answers(model, seconds), true
    lower, losses = (dict(zip(model.columns, values, strict=True)) for values in (corner, WEIGHTS))
    joint = summaries.probability(model, lower, {}, NO_CONDITIONS, "data", seconds)
    hits = []
    for name, figures, value in (
        ("quantiles", answers.quantiles([0.99]), quantile),
        ("probability", joint, 0.01),
        ("value_at_risk", answers.risk(Exposure(losses=losses)), value_at_risk),
    ):
        found = interval(model, figures, replicates, 0.95, seconds)
        assert found.replicates == len(replicates), "--seconds is too few for all the replicates"
        hits.append(found.lower[name].flat[0] <= value <= found.upper[name].flat[0])
    return hits


def one_data_set(case, true, seconds, seed):
    return covered(*bootstrapped(case, seed), true, seconds)


def coverage(arguments):
    print_header(
        "rows", "copula", "data sets", "replicates", "quantile", "joint probability", "value at risk"
    )
    for case in arguments.cases:
        rows, data_sets, replicates, searches = CASES[case]
        data_sets = arguments.data_sets or data_sets
        hits = on_all_cores(partial(one_data_set, case, truth(), arguments.seconds), range(data_sets))
        shares = (f"{share:.1%}" for share in np.mean(hits, axis=0))
        print_row(rows, "reselected" if searches else "named", data_sets, replicates, *shares)


def speed(arguments):
    """Equal positions in six columns, at 99.5%. The first two have closed forms."""
    normal, heavy = {"family": "normal", "loc": 0, "scale": 1}, {"family": "t", "loc": 0, "scale": 1, "df": 4}
    mixed = [student(0.6, 5, 6, 0.5), archimedean("clayton", 2, 0.2), archimedean("gumbel", 1.5, 0.3)]
    print_header("model", "CPU seconds", "stated error", "actual error, root mean square", "within the error")
    for name, components, margin, exact in (
        ("Gaussian, normal margins", [gaussian(0.5, 6)], normal, stats.norm.ppf(0.995) * 21**0.5),
        ("t, t margins", [student(0.5, 4, 6)], heavy, stats.t(4).ppf(0.995) * 21**0.5),
        ("t, Clayton and Gumbel, t margins", mixed, heavy, None),
    ):
        model = Model.from_document({"dimension": 6, "components": components, "margins": [margin] * 6})
        exposure, began = Exposure(dict.fromkeys(model.columns, 1)), time.process_time()
        runs = [
            Answers(model).risk(exposure, [0.995], seed=seed) for seed in range(arguments.data_sets or 20)
        ]
        seconds = (time.process_time() - began) / len(runs)
        values, errors = np.array([[of["value_at_risk"][0] for of in (r.values, r.errors)] for r in runs]).T
        misses = values - (exact or values.mean())
        actual = np.sqrt((misses**2).sum() / (len(runs) - (exact is None)))
        stated, within = errors.mean() / values.mean(), (np.abs(misses) <= errors).sum()
        print_row(
            name,
            f"{seconds:.2f}",
            f"{stated:.2%}",
            f"{actual / values.mean():.2%}",
            f"{within} of {len(runs)}",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["coverage", "speed"])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--data-sets", type=int, help="for speed, the number of seeds")
    parser.add_argument("--seconds", type=float, default=5, help="the query limit")
    arguments = parser.parse_args()
    {"coverage": coverage, "speed": speed}[arguments.part](arguments)


if __name__ == "__main__":
    main()

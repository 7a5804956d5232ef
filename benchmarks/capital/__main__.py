"""How accurate /risk is on a year's losses and on large portfolios, and whether its `error` covers.

python -m benchmarks.capital [years] [portfolios] [shares]
`shares` needs COPULAMIX_TEST_DATA.
"""

import time
from functools import partial

import numpy as np

from benchmarks.capital.cases import PORTFOLIOS, YEARS
from benchmarks.support import public_data
from benchmarks.support.harness import on_all_cores, print_header, print_row, run_parts, timed
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.queries.portfolio.losses import Exposure

SEEDS = 20
MEASURES = ("value_at_risk", "expected_shortfall")


def _run(name, seed):
    began = time.process_time()
    found = (YEARS | PORTFOLIOS)[name].answer(seed)
    return found.values, found.errors, time.process_time() - began


def compare(cases):
    """The errors are those at the highest level.

    Every true figure of a case counts towards the last column.
    """
    print_header(
        "case",
        "seconds",
        "stated error: value at risk",
        "shortfall",
        "largest actual error",
        "figures within `error`",
    )
    for name, case in cases.items():
        truth = {field: np.array(x) for field, x in case.truth(case.request).items()}
        values, errors, seconds = zip(*on_all_cores(partial(_run, name), range(SEEDS)), strict=True)
        stated = [np.mean([each[field][-1] for each in errors]) / truth[field][-1] for field in MEASURES]
        actual = max(abs(each[field][-1] / truth[field][-1] - 1) for each in values for field in MEASURES)
        covered = {
            field: np.mean(
                [np.abs(v[field] - x) <= e[field] + 1e-9 for v, e in zip(values, errors, strict=True)]
            )
            for field, x in truth.items()
        }
        print_row(
            name,
            f"{np.mean(seconds):.1f}",
            *(f"{x:.2%}" for x in (*stated, actual)),
            f"{np.mean(list(covered.values())):.1%}",
        )


def shares():
    """Equal positions at 99.9% in the default fit of 452 shares, against 4 million plain draws."""
    model = Model.from_document(fit(public_data.dated("sp500_prices"), transform="log_returns"))
    exposure, answers = Exposure(dict.fromkeys(model.columns, 1.0)), Answers(model)
    blocks = answers.samples(4_000_000, 0, {}, "data", "random")
    losses = np.sort(np.concatenate([-np.expm1(block).sum(axis=1) for block in blocks]))[-4000:]
    print_header(
        "figure", "seconds", "mean of the answers", "stated error", "their standard deviation", "plain draws"
    )
    seconds, runs = timed(lambda: [answers.risk(exposure, [0.999], seed=seed) for seed in range(SEEDS)])
    for field, plain in zip(MEASURES, (losses[0], losses.mean()), strict=True):
        found, stated = np.array([[run.values[field][0], run.errors[field][0]] for run in runs]).T
        spreads = (f"{x / found.mean():.2%}" for x in (stated.mean(), found.std(ddof=1)))
        print_row(field, f"{seconds / SEEDS:.1f}", f"{found.mean():.2f}", *spreads, f"{plain:.2f}")


if __name__ == "__main__":
    run_parts(
        {"years": partial(compare, YEARS), "portfolios": partial(compare, PORTFOLIOS), "shares": shares}
    )

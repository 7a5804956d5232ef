"""Whether the stated error of /risk over a horizon covers the true one, on heavy tails.

python -m benchmarks.horizons [--seeds 100]
"""

import argparse
import time
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.support.harness import on_all_cores, print_header, print_row
from benchmarks.support.mixtures import gaussian, student
from benchmarks.support.sums import risk_of_sum
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.queries.portfolio.losses import Exposure

LEVEL, HORIZONS = 0.995, (10, 250)
FIGURES = ("value_at_risk", "expected_shortfall")


def _t(df):
    return {"family": "t", "loc": 0, "scale": 1, "df": df}


# A copula, the margin of each column, and independent variables with the same sum as the columns.
CASES = {
    "t copula and margins, df 3": (student(0.5, 3), _t(3), [stats.t(3, scale=3**0.5)]),
    "six such columns, df 4": (student(0.3, 4, 6), _t(4), [stats.t(4, scale=15**0.5)]),
    "independent Pareto, shape 2.5": (
        gaussian(0),
        {"family": "pareto", "scale": 1, "shape": 2.5},
        [stats.lomax(2.5)] * 2,
    ),
}


def answer(case, horizon, seed, seconds=5.0):
    """The figures, their stated errors, and the processor seconds."""
    component, margin, _ = CASES[case]
    p = len(component["correlation"])
    model = Model.from_document({"dimension": p, "components": [component], "margins": [margin] * p})
    began = time.process_time()
    exposure = Exposure(losses=dict.fromkeys(model.columns, 1.0), horizon=horizon)
    found = Answers(model, seconds).risk(exposure, [LEVEL], seed=seed)
    return *(
        [of[name][0] for name in FIGURES] for of in (found.values, found.errors)
    ), time.process_time() - began


def truth(case, horizon):
    return np.array(risk_of_sum(CASES[case][2], horizon, LEVEL))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    seeds = parser.parse_args().seeds
    print_header(
        "model", "horizon", "seconds", "VaR: stated error", "covers", "shortfall: stated error", "covers"
    )
    for case in CASES:
        for horizon in HORIZONS:
            runs = on_all_cores(partial(answer, case, horizon), range(seeds))
            (values, errors, seconds), exact = map(np.array, zip(*runs, strict=True)), truth(case, horizon)
            covers = (np.abs(values - exact) <= errors).sum(axis=0)
            cells = [
                (f"{e:.2%}", f"{k} of {seeds}")
                for e, k in zip(errors.mean(axis=0) / exact, covers, strict=True)
            ]
            print_row(case, horizon, f"{seconds.mean():.1f}", *cells[0], *cells[1])


if __name__ == "__main__":
    main()

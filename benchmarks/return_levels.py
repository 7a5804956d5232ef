"""Return levels: from a few annual maxima, and the whole way from a daily record.

python -m benchmarks.return_levels [maxima] [coverage] [speed]
"""

from functools import partial

import numpy as np
from scipy import signal, stats

from benchmarks.support.harness import on_all_cores, print_header, print_row, run_parts, timed
from benchmarks.support.records import record_of, river
from models.copula.arrays import Array
from models.copula.data.events.extraction import events_of
from models.copula.data.events.request import EventOptions
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.fitting import fit
from models.copula.inference.bootstrap import Bootstrap
from models.copula.margins.composite import Support
from models.copula.margins.fitting.estimation import estimate
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.work import run_here

SIZES, SHAPES, SAMPLES = (20, 40), (-0.2, 0.0, 0.2, 0.4), 2000
METHODS = (None, "l_moments", "likelihood")
RECORDS = 200
RIVERS = [
    ("peaks", 0.2, 40),
    ("peaks", -0.1, 40),
    ("peaks", 0.1, 15),
    ("annual_maxima", 0.2, 40),
    ("annual_maxima", -0.1, 60),
]


def relative_errors(n: int, shape: float, method: str | None, samples: int = SAMPLES) -> Array:
    """Every method sees the same samples."""
    law = stats.genextreme(-shape, 100, 30)
    frequency_tables = (
        FrequencyTable.of(x, np.ones(n)) for x in law.rvs((samples, n), random_state=np.random.default_rng(n))
    )
    margins = [
        estimate(MarginSpecification("gev", method), Support(), frequencies)[0]
        for frequencies in frequency_tables
    ]
    return np.array([margin.quantile(np.array(0.99)) for margin in margins]) / law.ppf(0.99) - 1


def maxima() -> None:
    """The error of the 100-year level by each way of fitting a GEV."""
    print_header("n", "shape", "default", "L-moments", "ratio", "likelihood alone")
    for n in SIZES:
        for shape in SHAPES:
            ours, theirs, plain = (np.sqrt(np.mean(relative_errors(n, shape, m) ** 2)) for m in METHODS)
            print_row(n, shape, f"{ours:.1%}", f"{theirs:.1%}", f"{ours / theirs:.2f}", f"{plain:,.0%}")


def whole_way(case: tuple[str, float, int, int]) -> list[float]:
    """For one simulated river: its 100-year level and the ends of the 95% interval, over the true level."""
    method, shape, years, seed = case
    gauge, is_annual = river(shape), method == "annual_maxima"
    options = (
        EventOptions("annual_maxima", "flow")
        if is_annual
        else EventOptions("peaks", "flow", events_per_year=3)
    )
    events = events_of(record_of(gauge, years, np.random.default_rng([years, seed])), options)
    margins = {"flow": "gev" if is_annual else "generalized_pareto"}
    model = Model.from_document(fit(events, margins=margins, components=[{"family": "gumbel"}]))
    bootstrap = Bootstrap(model, prepare(events, model.fit_options()), 100, seed, "auto", keep_models=True)
    answers = Answers(model)
    level = answers.return_levels([100])
    bounds = answers.interval(level, run_here(bootstrap)["replicate_models"], 0.95)
    # An annual maximum passes a level in 1 - exp(-rate) of the years.
    truth = gauge.level(-1 / np.log1p(-0.01) if is_annual else 100)
    return [each["quantiles"][0, 0] / truth for each in (level.values, bounds.lower, bounds.upper)]


def coverage() -> None:
    print_header(
        "method", "shape", "years", "median error", "median interval", "covers", "truth above", "truth below"
    )
    for case in RIVERS:
        level, lower, upper = np.transpose(
            on_all_cores(whole_way, [(*case, seed) for seed in range(1000, 1000 + RECORDS)])
        )
        shares = np.mean([(lower <= 1) & (upper >= 1), upper < 1, lower > 1], axis=1)
        width = f"{np.median(lower):.2f} to {np.median(upper):.2f}"
        print_row(*case, f"{np.median(level) - 1:+.1%}", width, *(f"{share:.1%}" for share in shares))


def speed() -> None:
    """A century of hourly values in three columns, with the rows shuffled."""
    rng, n = np.random.default_rng(0), 876_600
    series = signal.lfilter([1], [1, -0.98], rng.standard_normal((3, n))).round(3)
    order = rng.permutation(n)
    table = table_of(series.T[order], date=np.datetime64("1920-01-01T00") + order)
    print_header("method", "events", "seconds")
    for options in (
        EventOptions("annual_maxima", "x1", window_days=2),
        EventOptions("peaks", "x1", window_days=2, events_per_year=3, separation_days=3),
        EventOptions("runs", "x1", window_days=2, threshold=10),
    ):
        seconds, events = timed(partial(events_of, table, options), 3)
        print_row(options.method, events.n_rows, f"{seconds:.2f}")


if __name__ == "__main__":
    run_parts({"maxima": maxima, "coverage": coverage, "speed": speed})

"""/predict: held-out pinball losses beside two regressions, and the time of large batches."""

import warnings
from functools import partial

import numpy as np

from benchmarks.prices.examples import model
from benchmarks.support import public_data
from benchmarks.support.harness import on_all_cores, print_header, print_row, timed
from models.copula.arrays import Array
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.queries.answers import Answers

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
TARGETS = {
    "abalone": "rings",
    "diamonds": "price",
    "uranium": "U",
    "ordinary/Ecdat_Caschool": "testscr",
    "ordinary/ISLR_Auto": "mpg",
    "ordinary/MASS_nlschools": "lang",
    "ordinary/mosaicData_CPS85": "wage",
    "ordinary/openintro_satgpa": "fy_gpa",
}
_MOST_ROWS = 8000


def by_copula(selection: str, fitted: Array, known: Array) -> Array:
    """Each method takes rows whose first column is the target, and gives the quantiles (levels, n)."""
    answers = Answers(Model.from_document(fit(fitted, selection=selection)))
    return answers.predict(np.insert(known, 0, np.nan, axis=1), LEVELS).quantiles[..., 0]


def by_lines(fitted: Array, known: Array) -> Array:
    from statsmodels.api import QuantReg

    centre, size = fitted[:, 1:].mean(axis=0), fitted[:, 1:].std(axis=0)
    x, new = (np.insert((rows - centre) / size, 0, 1, axis=1) for rows in (fitted[:, 1:], known))
    return np.sort([new @ QuantReg(fitted[:, 0], x).fit(p, max_iter=5000).params for p in LEVELS], axis=0)


def by_vine(fitted: Array, known: Array) -> Array:
    from pyvinecopulib.sklearn import VineRegressor

    vine = VineRegressor(mean=False, quantiles=LEVELS, random_state=0)
    return vine.fit(fitted[:, 1:], fitted[:, 0]).predict(known).T


METHODS = {
    "`predictive`": partial(by_copula, "predictive"),
    "`stepwise`": partial(by_copula, "stepwise"),
    "linear": by_lines,
    "vine": by_vine,
}


def _scores(name: str) -> Array:
    """By method: the mean pinball loss, and the shares strictly inside and inside the 90% range."""
    warnings.simplefilter("ignore")
    others = [
        c.name for c in public_data.dated(name).columns if c.type == "number" and c.name != TARGETS[name]
    ]
    x = np.random.default_rng(0).permutation(public_data.read(name, [TARGETS[name], *others]))[:_MOST_ROWS]
    held, fitted, p = x[: len(x) // 4], x[len(x) // 4 :], np.array(LEVELS)[:, None]
    found = []
    for method in METHODS.values():
        misses = held[:, 0] - method(fitted, held[:, 1:])
        is_inside = (misses[0] > 0) & (misses[-1] < 0), (misses[0] >= 0) & (misses[-1] <= 0)
        found.append([np.maximum(p * misses, (p - 1) * misses).mean(), *np.mean(is_inside, axis=1)])
    return np.array(found)


def regression() -> None:
    """Rows are shuffled, and a quarter of at most 8000 is held out."""
    print_header("data", "target", *METHODS, "in the 90% range", "without its ends")
    found = on_all_cores(_scores, TARGETS)
    for (name, target), own in zip(TARGETS.items(), found, strict=True):
        print_row(
            name.split("_")[-1],
            target,
            *(f"{x:.4g}" for x in own[:, 0]),
            *(f"{x:.1%}" for x in own[0, :0:-1]),
        )
    shares = np.mean(found, axis=0)
    print_row(
        "mean in the 90% range",
        "",
        *(f"{x:.1%}" for x in shares[:, 2]),
        *(f"{x:.1%}" for x in shares[0, :0:-1]),
    )


def batches() -> None:
    print_header("10,000 rows of 8 columns, one unknown", "continuous", "counts")
    for kind in ("gaussian", "t", "clayton", "gumbel", "16 parts"):
        cells = []
        for margins in ("empirical", "poisson"):
            own = model(kind, 8, margins)
            u = own.mixture.sample(10_000, np.random.default_rng(0))
            rows = own.margins[0].quantile(u.ravel()).reshape(u.shape) * [np.nan, *[1] * 7]
            cells.append(f"{timed(partial(Answers(own).predict, rows))[0]:.1f} s")
        print_row(kind, *cells)

"""Section 5: the exchange rates in three periods, and the interest rates."""

import hashlib
import itertools
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from app.tables import ReadOptions, read_table
from benchmarks.paper import kernels, published
from benchmarks.paper.cache import cached_map
from benchmarks.paper.published import ARCHIMEDEAN, KERNEL_CV, KERNEL_NORMAL, MIXTURE, RATES, T_COPULA
from benchmarks.support.harness import print_header, print_row, timed
from benchmarks.support.mixtures import structure
from models.copula.arrays import Array, Json
from models.copula.data.preparation import prepare
from models.copula.data.pseudo_observations import MarginalFit
from models.copula.data.source.table import table_of
from models.copula.families import PARAMETRIC
from models.copula.fitting import fit
from models.copula.inference.bootstrap import Bootstrap
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.work import run_here

# EUR, GBP, CAD, CHF, JPY and SGD, as line 6 of the download names them. The first two are dollars per unit.
_SERIES = ["RXI$US_N.B.EU", "RXI$US_N.B.UK", "RXI_N.B.CA", "RXI_N.B.SZ", "RXI_N.B.JA", "RXI_N.B.SI"]
_PER_DOLLAR = np.array([-1, -1, 1, 1, 1, 1])
_PERIODS = {
    published.WHOLE: ("2000-01-04", "2011-05-06"),
    published.BEFORE: ("2000-01-04", "2008-09-15"),
    published.AFTER: ("2008-09-16", "2011-05-06"),
}
_AS_QUOTED = ", rates as quoted"
_REQUESTS: dict[str, Json] = {
    MIXTURE: {"selection": "paper"},
    "stepwise": {"selection": "stepwise"},
    T_COPULA: {"components": structure("t")},
    ARCHIMEDEAN: {"selection": "paper", "families": ["clayton", "frank", "gumbel"]},
}


@dataclass(frozen=True, repr=False)
class Task:
    values: Array
    method: str
    replicates: int = 0

    def __repr__(self) -> str:
        """Its key in the cache, which another file must not share."""
        return f"{hashlib.sha256(self.values.tobytes()).hexdigest()[:16]} {self.method} {self.replicates}"


def read_samples(h10: Path | None, interest_rates: Path | None) -> dict[str, Array]:
    samples = {}
    if h10:
        table = read_table(h10, ReadOptions(header_row=6)).table
        for name, (start, end) in _PERIODS.items():
            options = FitOptions(columns=_SERIES, transform="log_returns", start=start, end=end)
            samples[name] = prepare(table, options).values * _PER_DOLLAR
    if interest_rates:
        options = FitOptions(columns=["Canada", "Greece", "France", "Italy"])
        samples[RATES] = prepare(read_table(interest_rates).table, options).values
    return samples


def estimate(task: Task) -> Json:
    """A model document, or as much of one as a kernel has. The seconds leave out the bootstrap."""
    options = FitOptions(margins="t")
    rows = prepare(table_of(task.values), options)
    if task.method in _REQUESTS:
        document = fit(task.values, margins="t", **_REQUESTS[task.method])
        if task.replicates:
            bootstrap = Bootstrap(Model.from_document(document), rows, task.replicates, 0, None)
            document["bootstrap"] = run_here(bootstrap)
        return document

    margins = MarginalFit(rows, options).margins
    u = np.transpose([margin.cdf(x) for margin, x in zip(margins, task.values.T, strict=True)])
    kernel, choose = kernels.normal, kernels.reference_bandwidths
    if task.method == KERNEL_CV:
        kernel = kernels.epanechnikov
        choose = partial(kernels.cross_validated_bandwidths, kernel=kernel)
    seconds, log_likelihood = timed(lambda: kernels.log_likelihood(u, choose(u), kernel))
    return {"fit": {"log_likelihood": log_likelihood, "aicc": None, "seconds": seconds}}


def _tasks(name: str, values: Array, replicates: int) -> dict[str, Task]:
    tasks = {MIXTURE: Task(values, MIXTURE, replicates)}
    if name == RATES:
        tasks["stepwise"] = Task(values, "stepwise")
    else:
        tasks |= {method + _AS_QUOTED: Task(values * _PER_DOLLAR, method) for method in (MIXTURE, "stepwise")}
    return tasks | {
        method: Task(values, method) for method in (T_COPULA, ARCHIMEDEAN, KERNEL_NORMAL, KERNEL_CV)
    }


def run(samples: dict[str, Array], replicates: int) -> None:
    tasks = {name: _tasks(name, values, replicates) for name, values in samples.items()}
    results = iter(cached_map("section-5", estimate, [t for each in tasks.values() for t in each.values()]))
    print("\n## Section 5")
    for name, values in samples.items():
        documents = {method: next(results) for method in tasks[name]}
        print(f"\n### {'Interest rates' if name == RATES else f'Exchange rates, {name}'} (n = {len(values)})")
        if name == RATES:
            print("\nThe paper's sample (329 rows) differs from this one, so the two sides do not compare.")
        _print_scores(documents, published.SCORES[name])
        _print_components(documents[MIXTURE], published.COMPONENTS[name])


def _print_scores(documents: dict[str, Json], papers: dict[str, tuple[float | None, ...]]) -> None:
    print_header("method", "log-likelihood", "AICc", "seconds", "paper: log-likelihood", "AICc", "seconds")
    for method in documents | papers:
        ours = [
            documents.get(method, {"fit": {}})["fit"].get(x) for x in ("log_likelihood", "aicc", "seconds")
        ]
        figures = [*ours, *papers.get(method, [None] * 3)]
        print_row(method, *("" if figure is None else f"{figure:.2f}" for figure in figures))


def _print_components(document: Json, papers: list[tuple]) -> None:
    bootstrap, ours = document["bootstrap"], []
    for component, spread in zip(document["components"], bootstrap["components"], strict=True):
        names = [name for name in ("weight", "theta", "df") if name in component]
        figures = [x for name in names for x in (component[name], (spread[name] or {"se": np.nan})["se"])]
        ours.append((component["family"], *figures))

    def cells(entry: tuple) -> list[str]:
        return [f"{entry[k]:.3f} ({entry[k + 1]:.3f})" if len(entry) > k else "" for k in (1, 3)]

    print(
        f"\nStandard errors from {bootstrap['replicates']} replicates, of which {bootstrap['failed']} failed:"
    )
    print_header("component", "weight", "theta or df", "paper: weight", "theta or df")
    for family in PARAMETRIC:
        sides = ([entry for entry in side if entry[0] == family] for side in (ours, papers))
        for mine, theirs in itertools.zip_longest(*sides, fillvalue=()):
            print_row(family, *cells(mine), *cells(theirs))

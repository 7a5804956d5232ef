"""Pieces of work, each with its nominal cost, over a spread of families, widths, parts and row counts."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.prices.examples import ARCHIMEDEAN, KINDS, NORMAL, mixture, model, uniforms
from benchmarks.support.moving import moving_scores
from models.copula import prices
from models.copula.conditional.cost import work_seconds
from models.copula.conditional.likelihood import weighted_log_likelihoods, work_of
from models.copula.data.correlations import rolling_seconds
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.dynamics.likelihood import Series
from models.copula.errors import InputError
from models.copula.filters.estimation import estimate
from models.copula.fitting import fit
from models.copula.inference.bootstrap import Bootstrap, refit, refits_per_second
from models.copula.inference.goodness_of_fit import cramer_von_mises
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.queries.answers import Answers
from models.copula.queries.basic.conditions import NO_CONDITIONS
from models.copula.queries.basic.figures import Figures, _read, _reading_seconds
from models.copula.queries.basic.probability import probability
from models.copula.queries.extremes.exceedance import Exceedance
from models.copula.queries.extremes.kendall_nodes import EFFORTS
from models.copula.queries.portfolio.compound import CompoundSimulation, compound_seconds
from models.copula.queries.portfolio.horizon import HorizonSimulation, horizon_seconds
from models.copula.queries.portfolio.large_portfolio import LargePortfolio, large_portfolio_seconds
from models.copula.queries.portfolio.loss_sample import NO_AMOUNTS, Simulation, simulation_seconds
from models.copula.queries.portfolio.losses import Count, Exposure, QuantileTable
from models.copula.queries.portfolio.systematic import SystematicProposal
from models.copula.queries.validation.backtest_days import Days
from models.copula.queries.validation.backtest_limits import limits_of
from models.copula.solvers.sample import Sample
from models.copula.work import ignore_progress


class Workload(NamedTuple):
    nominal: Callable[[], float]
    """Its cost at the prices of the moment."""
    run: Callable[[], object]


def _limited(query: Callable[[float], object]) -> Workload:
    """A query that takes a limit states its cost when it is refused. It is run with no time to spare."""

    def nominal() -> float:
        try:
            query(0.0)
        except InputError as error:
            return error.facts["seconds"]
        raise ValueError("The query has no cost.")

    return Workload(nominal, partial(query, 1.001 * nominal()))


def _on_rows(method: str, kind: str, p: int, n: int, scale: str = "uniform", margins: str = "t") -> Workload:
    queried, rows = model(kind, p, margins), uniforms(n, p)
    return _limited(lambda limit: getattr(Answers(queried, limit), method)(rows, scale))


def _latent(kind: str, n: int) -> Workload:
    part, u = mixture(kind, 2).components[0].copula.conditional(), uniforms(n, 1)
    return Workload(lambda: n * part.latent_seconds, lambda: part.latent(np.array([0]), Points.from_rows(u)))


def _h_function(kind: str, n_given: int, n: int) -> Workload:
    part = mixture(kind, n_given + 1).components[0].copula.conditional()
    x = part.latent(np.arange(n_given + 1), Points.from_rows(uniforms(n, n_given + 1)))
    for column in range(n_given):
        part = part.given(column, x[column])
    run = partial(part.cdf, np.array([n_given]), x[-1:], np.zeros((1, n), dtype=bool))
    return Workload(lambda: n * part.cdf_seconds, run)


def _sides(n: int, p: int) -> tuple[Points, Points]:
    return Points.from_rows(0.7 * uniforms(n, p)), Points.from_rows(0.7 * uniforms(n, p) + 0.25)


def _interval_likelihood(copula: Mixture, n: int, nodes: int) -> Workload:
    rows = Intervals(*_sides(n, copula.dimension))

    def nominal() -> float:
        each, fixed = work_seconds(copula, rows)
        return fixed + each * work_of(rows, nodes).sum()

    return Workload(nominal, partial(weighted_log_likelihoods, copula, rows, nodes))


def _boxes(kind: str, p: int, n: int, given: dict[int, tuple[float, float]] | None = None) -> Workload:
    return _limited(partial(probability, mixture(kind, p), *_sides(n, p), given))


def _orthants(kind: str, p: int, n: int, effort: int) -> Workload:
    events = Exceedance.of(mixture(kind, p), [False] * p, EFFORTS[effort])
    return Workload(partial(events.box_seconds, n), partial(events.and_probability, uniforms(n, p).T / 5))


def _losses(
    kind: str, p: int, n: int, n_bounded: int = 0, horizon: int = 1, margins: str = "empirical", held: int = 0
) -> Workload:
    simulated = model(kind, p, margins)
    exposure = Exposure(dict.fromkeys(simulated.columns[: held or p], 1.0), horizon=horizon)
    truncation = dict.fromkeys(range(n_bounded), Intervals.below(Points(np.array([0.2]), np.array([0.8]))))
    if horizon > 1:
        paths = HorizonSimulation(simulated, exposure, {}, {}, 0, 1025, np.array([0.99]))
        return Workload(
            lambda: np.dot(horizon_seconds(simulated, exposure, 0, False), [n, 1]),
            partial(paths.batch, n, {}, 0),
        )
    simulation = Simulation(simulated, exposure, {}, truncation, 0, 1025)
    return Workload(
        lambda: np.dot(simulation_seconds(simulated, exposure, n_bounded), [n, 1]),
        partial(simulation.batch, n, {}, 0),
    )


def _portfolio(kind: str, p: int, n: int) -> Workload:
    simulated = model(kind, p)
    simulation = LargePortfolio(simulated, Exposure(dict.fromkeys(simulated.columns, 1.0)), 0, 1025)
    proposals = dict.fromkeys(simulation.kinds, SystematicProposal.pilot())
    return Workload(
        lambda: np.dot(large_portfolio_seconds(simulated), [n, 1]), partial(simulation.batch, n, proposals, 2)
    )


def _year(n: int, nodes: int, n_levels: int) -> Workload:
    summed, levels = model("gaussian", 2), 1 - np.geomspace(0.1, 0.001, n_levels)
    exposure = Exposure(losses=dict.fromkeys(summed.columns, 1.0), count=Count(20))
    simulation = CompoundSimulation(summed, exposure, 0, 1025, nodes)
    return Workload(
        lambda: np.dot(compound_seconds(summed, exposure, n_levels, nodes), [n, 1]),
        lambda: simulation.batch(n, {}, 0)[1].figures(levels, NO_AMOUNTS),
    )


def _backtest(p: int, days: int, kind: str = "gaussian") -> Workload:
    volatility = 1 + uniforms(days, p)
    tested = model(kind, p, "filtered")
    paths = {k: dcc.path(volatility, dcc.state) for k, dcc in tested.moving_mixture.moving}
    ones = np.ones((days, p))
    tested_days = Days(None, volatility, ones.astype(int), 0 * ones, volatility, np.arange(days), paths, [])
    return _limited(partial(limits_of, tested, list(range(p)), ones, tested_days, 0.99))


def _states(p: int, n: int) -> Workload:
    moved = model("moving t", p)
    series, (dcc,) = Series(Sample.from_rows(uniforms(n, p)), np.arange(n)), moved.dynamics
    paths = {0: dcc.path(series.sample.points.normal_scores.T, dcc.state)}
    return Workload(
        partial(rolling_seconds, moved, n), partial(series.log_likelihood, moved.moving_mixture, paths)
    )


def _moving_replicate(n: int) -> Workload:
    table, request = table_of(moving_scores(n, 3)[0]), {"dynamics": "dcc", "components": [{"family": "t"}]}
    fitted = Model.from_document(fit(table, **request))
    work = Bootstrap(fitted, prepare(table, fitted.fit_options()), 2, 0, None)
    return Workload(lambda: prices.MOVING_REPLICATE_ROW * n, partial(work.part, 0, ignore_progress))


def _replicate(kind: str, p: int, query: Callable[[Answers], Figures]) -> Workload:
    """An answer on one of a bootstrap's replicates, with the least work that it may take."""
    answers = Answers(model(kind, p), 0.2)
    repeat = query(answers).repeat
    run = partial(repeat.values, answers.model, repeat.least_seconds)
    return Workload(lambda: query(answers).repeat.least_seconds, run)


def _reading(kind: str, p: int, n_columns: int) -> Workload:
    whole = model(kind, p, "t")
    run = partial(_read, whole, whole.to_document(), list(range(n_columns)))
    return Workload(partial(_reading_seconds, whole, n_columns), run)


def _radius_table(kind: str, p: int) -> Workload:
    copula = mixture(kind, p).components[0].copula
    run = partial(copula.conditional().sampler, np.arange(p), np.zeros(p, dtype=bool))
    return Workload(lambda: copula.costs.sampler_table, run)


def _refit(kind: str, p: int, n: int, fixed: tuple[str, ...] = ()) -> Workload:
    """A fixed parameter calls for the quasi-Newton solver."""
    start = Mixture((replace(mixture(kind, p).components[0], fixed=fixed),))
    u = start.sample(n, np.random.default_rng(0))
    return Workload(
        lambda: 1 / refits_per_second(start, n), lambda: refit(Sample.from_rows(u), start, ignore_progress)
    )


def densities() -> Iterator[Workload]:
    for method, kind, p in product(("log_density", "memberships"), KINDS, (2, 10, 40)):
        yield _on_rows(method, kind, p, 40_000 // p)
    for kind in ("gaussian", "t"):
        yield _on_rows("log_density", kind, 400, 500)
    for p, margins in product((2, 10), ("empirical", "t")):
        yield _on_rows("log_density", "gaussian", p, 5000, "data", margins)


def conditionals() -> Iterator[Workload]:
    yield from (_latent(kind, 20_000) for kind in (*KINDS, "heavy t"))
    yield from (_h_function(kind, n_given, 10_000) for kind, n_given in product(KINDS, (1, 20)))
    for kind, (p, n) in product(KINDS, ((5, 1), (3, 5000), (25, 500))):
        yield _on_rows("rosenblatt", kind, p, n)
    yield from (_on_rows("inverse_rosenblatt", kind, 4, 1000) for kind in KINDS)
    yield from (_on_rows("rosenblatt", "gaussian", p, 1) for p in (100, 400))


def intervals() -> Iterator[Workload]:
    for kind, (p, n, nodes) in product(KINDS, ((3, 2, 31), (2, 1000, 31), (6, 100, 257))):
        yield _interval_likelihood(mixture(kind, p), n, nodes)
    for kind, theta in product(ARCHIMEDEAN, (1.5, 30)):
        yield _interval_likelihood(mixture(kind, 4, theta), 2000, 31)


def probabilities() -> Iterator[Workload]:
    yield from (_boxes(kind, *size) for kind, size in product(ARCHIMEDEAN, ((2, 5000), (8, 200), (16, 1))))
    yield from (_boxes(kind, *size) for kind, size in product(NORMAL[:3], ((2, 200), (6, 50), (30, 5))))
    yield from (_boxes("gaussian", p, 2) for p in (100, 300))
    yield from (_boxes(kind, 2, 5000, {0: (0.3, 0.7)}) for kind in NORMAL)


def orthants() -> Iterator[Workload]:
    for kind, size in product(KINDS, ((2, 1, 2), (6, 1, 2), (3, 500, 4), (4, 200, 0))):
        yield _orthants(kind, *size)


def losses() -> Iterator[Workload]:
    for kind, (p, n) in product(KINDS, ((2, 64), (20, 64), (2, 16_384), (20, 2048))):
        yield _losses(kind, p, n)
    yield from (_losses(kind, 20, 4096, held=1) for kind in ("gaussian", "t", "clayton"))
    yield from (_losses("gaussian", 600, n, held=1) for n in (16, 1024))
    for kind, (p, n, n_bounded) in product(
        ("clayton", "gaussian", "t"), ((3, 64, 2), (3, 4096, 2), (12, 1024, 10))
    ):
        yield _losses(kind, p, n, n_bounded)
    for margins, (p, n) in product(("empirical", "filtered"), ((2, 64), (2, 4096), (20, 1024))):
        yield _losses("gaussian", p, n, horizon=100, margins=margins)
    yield from (_losses("gaussian", p, 4096, margins="poisson") for p in (2, 6))
    yield from (_backtest(p, 200) for p in (2, 10))


def capital() -> Iterator[Workload]:
    for kind, size in product(("gaussian", "t", "clayton"), ((60, 64), (60, 16_384), (900, 2048))):
        yield _portfolio(kind, *size)
    yield from (_year(*size) for size in product((256, 32_768), (2**12, 2**17), (1, 8)))


def _prediction(kind: str, p: int, n: int, margins: str, gaps: float = 0) -> Workload:
    """With `gaps`, that share of the cells is unknown, beside the first column."""
    queried = model(kind, p, margins)
    rows = queried.margins[0].quantile(uniforms(n, p).ravel()).reshape(n, p)
    rows[np.random.default_rng(1).random((n, p)) < gaps] = rows[:, 0] = np.nan
    return _limited(lambda limit: Answers(queried, limit).predict(rows))


def predictions() -> Iterator[Workload]:
    for kind, margins in product(("clayton", "gaussian", "t", "16 parts"), ("empirical", "poisson")):
        yield from (_prediction(kind, *size, margins) for size in ((8, 2), (3, 300), (8, 3000)))
        yield _prediction(kind, 12, 300, margins, 0.15)


def moving() -> Iterator[Workload]:
    yield from (_backtest(p, days, "moving t") for p, days in ((2, 200), (10, 100), (150, 10)))
    for p, n, horizon in (
        (2, 64, 100),
        (2, 4096, 50),
        (15, 512, 20),
        (30, 256, 150),
        (200, 128, 10),
        (200, 64, 80),
    ):
        yield _losses("moving t", p, n, horizon=horizon)
    yield from (_states(p, n) for p, n in ((2, 20_000), (20, 2000), (400, 50)))
    yield _moving_replicate(1500)
    filtered, table = model("gaussian", 5, "filtered"), table_of(uniforms(5000, 5) - 0.5)
    filtered = replace(filtered, columns=tuple(column.name for column in table.columns))
    yield _limited(lambda limit: Answers(filtered, limit).residuals(table))


def replicates() -> Iterator[Workload]:
    for p, n in product((2, 20), (1, 500)):
        yield _replicate("gaussian", p, partial(Answers.quantiles, p=uniforms(n, 1)[:, 0].tolist()))
    for kind, p in product(("clayton", "gumbel", "gaussian", "t"), (2, 8)):
        names = model(kind, p).columns
        box = {
            "lower": dict.fromkeys(names, 0.9),
            "upper": {},
            "conditions": NO_CONDITIONS,
            "scale": "uniform",
        }
        yield _replicate(kind, p, partial(Answers.probability_figures, **box))
        if kind in ("clayton", "gaussian"):
            yield _replicate(kind, p, partial(Answers.dependence_figures, columns=names))
    for kind, (p, n_columns) in product(("clayton", "gaussian"), ((2, 2), (30, 30), (200, 2))):
        yield _reading(kind, p, n_columns)
    yield from (_reading(f"{n_parts} parts", p, 2) for n_parts, p in product((16, 200), (2, 8)))
    yield from (_radius_table(kind, p) for kind, p in product(ARCHIMEDEAN, (2, 10)))
    for margins in ("empirical", "t"):
        margin = model("gaussian", 2, margins).margins[0]
        yield Workload(lambda: prices.QUANTILE_TABLE, partial(QuantileTable, margin, 257))


def jobs() -> Iterator[Workload]:
    for kind, (p, n) in product(("clayton", "gaussian", "t"), ((2, 300), (10, 5000), (20, 3000))):
        yield _refit(kind, p, n)
    yield from (_refit("t", p, n, ("df",)) for p, n in ((2, 300), (10, 10_000)))
    # Bootstrap and GoodnessOfFit keep only a rounded chunk size, so these two costs are written out.
    for n in (1000, 3000):
        returns = np.random.default_rng(0).standard_t(5, n)
        yield Workload(lambda n=n: prices.FILTER_VALUE * n, partial(estimate, "garch", returns))
        statistic = partial(cramer_von_mises, uniforms(n, 4), np.ones(n))
        yield Workload(lambda n=n: prices.STATISTIC_PAIR_CELL * 4 * n**2, statistic)


GROUPS = {
    group.__name__: group
    for group in (
        densities,
        conditionals,
        intervals,
        probabilities,
        orthants,
        losses,
        capital,
        predictions,
        moving,
        replicates,
        jobs,
    )
}

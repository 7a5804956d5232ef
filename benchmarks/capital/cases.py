"""Requests to /risk on models from assumptions, each with its true figures. The tests use them too."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import integrate, optimize, special, stats

from app.schemas.risk import RiskRequest
from models.copula.assumptions.document import build
from models.copula.queries.answers import Answers

INDEPENDENT = {"family": "independence"}


@dataclass(frozen=True)
class Case:
    margins: dict
    copula: list
    request: dict
    truth: Callable[[dict], dict]
    """From the request to some of the answer's figures."""

    def answer(self, seed=0, seconds=5.0):
        model = build({"margins": self.margins, "components": self.copula})[0]
        asked = RiskRequest(**self.request)
        return Answers(model, seconds).risk(
            asked.exposure, asked.levels, asked.conditions, seed, asked.exceeding or (), asked.standalone
        )


def _numbers_of_rows(request):
    """Each possible number, and its probability."""
    if "count" not in request:
        return np.array([request.get("horizon", 1)]), np.ones(1)
    mean, size = request["count"]["mean"], request["count"].get("size")
    counts = stats.poisson(mean) if size is None else stats.nbinom(size, size / (size + mean))
    n = np.arange(counts.ppf(1e-14), counts.isf(1e-14) + 1)
    return n, counts.pmf(n)


def _from_tail(sf, excess, request, high):
    """The figures of a loss with this survival function and stop-loss transform, under any layer."""
    layer = request.get("layer", {})
    low, top = layer.get("deductible", -np.inf), layer.get("deductible", 0) + layer.get("limit", np.inf)
    levels, offset, beyond = np.array(request["levels"]), max(low, 0), excess(top) if top < np.inf else 0
    totals = np.clip([optimize.brentq(lambda x, q=q: sf(x) - (1 - q), -high, high) for q in levels], low, top)
    found = {
        "value_at_risk": totals - offset,
        "expected_shortfall": totals - offset + np.array([excess(x) - beyond for x in totals]) / (1 - levels),
    }
    if "exceeding" in request:
        found["exceedance_probability"] = [sf(x + offset) for x in request["exceeding"]]
    return found | ({"mean": excess(low) - beyond} if layer else {})


def of_gammas(shapes, request):
    """Independent gamma columns of scale 1: their sum is gamma, and they share it as their shapes do."""

    def alone(shape):
        n, chances = _numbers_of_rows(request)
        a, chances = shape * n[n > 0], chances[n > 0]
        return {"mean": chances @ a} | _from_tail(
            lambda x: chances @ special.gammaincc(a, x) if x >= 0 else 1.0,
            lambda x: (
                chances @ (a * special.gammaincc(a + 1, max(x, 0)) - x * special.gammaincc(a, max(x, 0)))
            ),
            request,
            100 + 3 * a.max(),
        )

    found = alone(sum(shapes))
    found["contributions"] = np.outer(found["expected_shortfall"], shapes) / sum(shapes)
    for name in ("value_at_risk", "expected_shortfall") if request.get("standalone") else ():
        found[f"standalone_{name}"] = np.transpose([alone(shape)[name] for shape in shapes])
    return found


def of_normals(request):
    """Positions of 1 and -2 in standard normals of correlation 0.3, whose loss has the variance 3.8."""
    n, chances = _numbers_of_rows(request)
    sd = np.sqrt(3.8 * n + 1e-20)
    found = _from_tail(
        lambda x: chances @ stats.norm.sf(x / sd),
        lambda x: chances @ (sd * stats.norm.pdf(x / sd) - x * stats.norm.sf(x / sd)),
        request,
        1e4,
    )
    return found | {"contributions": np.outer(found["expected_shortfall"], [0.4, 3.4]) / 3.8}


def of_lattice(masses, step, request):
    """A loss that is k steps with the probability masses[k]."""
    x, levels = step * np.arange(len(masses)), np.array(request["levels"])
    value_at_risk = x[np.searchsorted(np.cumsum(masses), levels)]
    found = {
        "mean": masses @ x,
        "value_at_risk": value_at_risk,
        "expected_shortfall": value_at_risk
        + np.maximum(x - value_at_risk[:, None], 0) @ masses / (1 - levels),
    }
    return found | (
        {"exceedance_probability": [masses @ (x > y + step / 4) for y in request["exceeding"]]}
        if "exceeding" in request
        else {}
    )


def of_rows(sf, step, nodes, request):
    """A Poisson sum of rows with this survival function, by a tilted Fourier transform."""
    layer, edges = request.get("event_layer", {}), step * (np.arange(nodes) + 0.5)
    tails = sf(edges + layer.get("deductible", 0)) * (edges < layer.get("limit", np.inf))
    tilt = np.exp(-20 * np.arange(nodes) / nodes)
    rows = np.fft.rfft(-np.diff(tails, prepend=1) * tilt)
    masses = (np.fft.irfft(np.exp(request["count"]["mean"] * (rows - 1))) / tilt)[: nodes // 2]
    found = of_lattice(masses, step, request)
    if "exceeding" in request:
        # Losses just above an amount were rounded down to it: about half as many as the next node has.
        found["exceedance_probability"] += (
            masses[np.rint(np.divide(request["exceeding"], step)).astype(int) + 1] / 2
        )
    # The grid ends before a heavy tail does, so the shortfall follows from the mean.
    beyond = (
        0
        if "limit" in layer
        else integrate.quad(lambda y: sf(np.array([1 / y]))[0] / y**2, 0, 1 / (step * nodes))[0]
    )
    mean, x = request["count"]["mean"] * (step * tails.sum() + beyond), step * np.arange(len(masses))
    limited = [y - masses @ np.maximum(y - x, 0) for y in found["value_at_risk"]]
    shortfall = found["value_at_risk"] + (mean - np.array(limited)) / (1 - np.array(request["levels"]))
    return found | {"mean": mean, "expected_shortfall": shortfall}


def two_lognormals(x):
    """P(X + Y > x) for standard lognormals whose logs have the correlation 0.5.

    With M and D half the sum and the difference of the logs, X + Y = 2 exp(M) cosh(D).
    """
    d, weights = np.polynomial.hermite_e.hermegauss(60)
    return special.ndtr(-np.log(x[:, None] / 2 / np.cosh(d / 2)) / 0.75**0.5) @ weights / weights.sum()


def of_defaults(groups, rho, df, request):
    """Groups of (number, probability of default) under one factor, by quadrature."""
    z = np.linspace(-8, 8, 321)
    weights, n = stats.norm.pdf(z) / stats.norm.pdf(z).sum(), sum(size for size, _ in groups)
    radii = np.sqrt(stats.chi2.ppf(special.ndtr(z[::2]), df) / df) if df else np.ones(1)
    roots, transform = np.exp(-2j * np.pi * np.arange((n + 1) // 2 + 1) / (n + 1)), 0
    for radius, weight in zip(radii, weights[::2] / weights[::2].sum() if df else [1], strict=True):
        given = 1
        for size, p in groups:
            barrier = stats.t.ppf(p, df) if df else stats.norm.ppf(p)
            given = (
                given
                * (
                    1
                    + np.outer(special.ndtr((barrier * radius - rho**0.5 * z) / (1 - rho) ** 0.5), roots - 1)
                )
                ** size
            )
        transform = transform + weight * weights @ given
    found = of_lattice(np.fft.irfft(transform, n + 1), 1, request)
    return found | (
        {"contributions": np.outer(found["expected_shortfall"], np.ones(n) / n)} if len(groups) == 1 else {}
    )


def of_frailty(n, p, theta, request):
    """Defaults under a reflected Clayton copula are independent given its gamma frailty."""
    z = np.linspace(-8, 8, 1601)
    chances = np.exp(-stats.gamma.ppf(special.ndtr(z), 1 / theta) * (p**-theta - 1))
    masses = stats.binom.pmf(np.arange(n + 1)[:, None], n, chances.clip(1e-200)) @ stats.norm.pdf(z)
    return of_lattice(masses / masses.sum(), 1, request)


def of_shares(loadings, df, request):
    """Positions in t margins under a t copula with the same degrees of freedom: the loss is t as well."""
    held, levels = np.array(list(request["positions"].values())), np.array(request["levels"])
    covariances = loadings @ (loadings.T @ held) + (1 - (loadings**2).sum(axis=1)) * held
    size, x = np.sqrt(held @ covariances), stats.t.ppf(levels, df)
    shortfall = stats.t.pdf(x, df) * (df + x**2) / (df - 1) / (1 - levels)
    return {
        "value_at_risk": size * x,
        "expected_shortfall": size * shortfall,
        "contributions": np.outer(shortfall, held * covariances / size),
    }


def _gammas(**request):
    margins = {name: {"family": "gamma", "shape": a, "scale": 1} for name, a in (("a", 0.5), ("b", 2))}
    return Case(margins, [INDEPENDENT], {"losses": {"a": 1, "b": 1}, **request}, partial(of_gammas, [0.5, 2]))


def _lognormals(**request):
    margins = {name: {"family": "lognormal", "loc": 0, "scale": 1} for name in "ab"}
    request = {"losses": {"a": 1, "b": 1}, "count": {"mean": 20}, "levels": [0.995], **request}
    return Case(
        margins,
        [{"family": "gaussian", "correlation": 0.5}],
        request,
        partial(of_rows, two_lognormals, 0.004, 2**18),
    )


def _pareto(shape, mean, step):
    margins = {name: {"family": "pareto", "scale": 1, "shape": shape} for name in "ab"}
    request = {"losses": {"a": 1}, "count": {"mean": mean}, "levels": [0.9, 0.999]}
    return Case(margins, [INDEPENDENT], request, partial(of_rows, stats.lomax(shape).sf, step, 2**22))


def _obligors(groups, copula, truth):
    chances = [p for size, p in groups for _ in range(size)]
    margins = {f"o{j}": {"family": "bernoulli", "p": p} for j, p in enumerate(chances)}
    return Case(
        margins, [copula], {"losses": dict.fromkeys(margins, 1), "levels": [0.95, 0.99, 0.999]}, truth
    )


def _concentrated(copula):
    """200 loans, and one that is independent of them, 300 times as large and defaults once in 100,000."""
    margins = {f"o{j}": {"family": "bernoulli", "p": 0.02 if j else 1e-5} for j in range(201)}
    request = {"losses": dict.fromkeys(margins, 1) | {"o0": 300}, "levels": [0.999]}
    z = np.linspace(-8, 8, 321)
    chances = special.ndtr((special.ndtri(0.02) - 0.2**0.5 * z) / 0.8**0.5)
    loans = stats.binom.pmf(np.arange(201)[:, None], 200, chances) @ special.softmax(-(z**2) / 2)
    return Case(
        margins, [copula], request, partial(of_lattice, np.convolve(loans, [1 - 1e-5, *[0] * 299, 1e-5]), 1)
    )


def _shares(is_hedged):
    rng = np.random.default_rng(0)
    loadings = np.column_stack([rng.uniform(0.3, 0.7, 452), rng.uniform(-0.3, 0.3, (452, 4))])
    margins = {f"s{j}": {"family": "t", "loc": 0, "scale": 1, "df": 5} for j in range(452)}
    held = rng.uniform(-1 if is_hedged else 0.5, 1, 452).tolist()
    request = {"positions": dict(zip(margins, held, strict=True)), "levels": [0.999]}
    return Case(
        margins,
        [{"family": "t", "df": 5, "loadings": loadings.tolist()}],
        request,
        partial(of_shares, loadings, 5),
    )


YEARS = {
    "two lognormals, 20 a year": _lognormals(exceeding=[100, 200]),
    "the same, 10 above 10 of each": _lognormals(
        event_layer={"deductible": 10, "limit": 10}, exceeding=[0, 10]
    ),
    "gammas, 0.02 a year": _gammas(count={"mean": 0.02}, levels=[0.9, 0.995], standalone=True),
    "gammas, 10,000 a year": _gammas(
        count={"mean": 10_000}, levels=[0.5, 0.995], exceeding=[26_000], standalone=True
    ),
    "gammas, negative binomial": _gammas(count={"mean": 300, "size": 2}, levels=[0.995], standalone=True),
    "gammas, a stop-loss": _gammas(
        count={"mean": 50}, layer={"deductible": 150, "limit": 40}, levels=[0.99], exceeding=[0, 20]
    ),
    "gammas, 12 rows": _gammas(horizon=12, event_layer={"deductible": 0}, levels=[0.999], standalone=True),
    "gains and losses, 30 a year": Case(
        {name: {"family": "normal", "loc": 0, "scale": 1} for name in "ab"},
        [{"family": "gaussian", "correlation": 0.3}],
        {"positions": {"a": 1, "b": -2}, "count": {"mean": 30}, "levels": [0.99], "exceeding": [20]},
        of_normals,
    ),
    "Pareto 2.5, 5000 a year": _pareto(2.5, 5000, 0.005),
    "Pareto 1.5, 10 a year": _pareto(1.5, 10, 0.005),
}
_GRADES = [(300, 0.001), (150, 0.01), (50, 0.08)]
PORTFOLIOS = {
    "1000 obligors, t": _obligors(
        [(1000, 0.005)],
        {"family": "t", "df": 4, "correlation": 0.038},
        partial(of_defaults, [(1000, 0.005)], 0.038, 4),
    ),
    "500 obligors in three grades, Gaussian": _obligors(
        _GRADES, {"family": "gaussian", "correlation": 0.2}, partial(of_defaults, _GRADES, 0.2, None)
    ),
    "300 obligors, Clayton": _obligors(
        [(300, 0.01)],
        {"family": "clayton", "theta": 0.2, "reflect": [True] * 300},
        partial(of_frailty, 300, 0.01, 0.2),
    ),
    "200 loans and one rare, large one": _concentrated(
        {"family": "gaussian", "loadings": [[0]] + [[0.2**0.5]] * 200}
    ),
    "452 shares, five factors, t": _shares(is_hedged=False),
    "the same, long and short": _shares(is_hedged=True),
}

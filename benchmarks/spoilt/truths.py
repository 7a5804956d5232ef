"""Known truths in market risk, insurance and hydrology, each with the fit that its users would ask for."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import signal, special, stats

from benchmarks.spoilt import questions as q
from benchmarks.support.mixtures import archimedean, draw, student
from benchmarks.support.moving import moving_scores


@dataclass(frozen=True)
class Truth:
    """`draw(n, seed)` gives columns by name, of which `a` is the one that blemishes mostly touch."""

    kind: str
    """`returns`, `prices`, `losses`, `maxima` or `flows`, which decides the blemishes that it can have."""
    rows: int
    draw: Callable
    questions: list
    request: dict = field(default_factory=dict)
    true_warnings: tuple = ("extrapolation",)
    """Those that are no false alarm on an unspoilt table."""

    def table(self, seed):
        """Its columns, and the volatilities of the period after them, with any `correlation` of a and b."""
        columns, volatilities = self.draw(self.rows, seed), {}
        if "dynamics" in self.request:
            scores, correlations = moving_scores(self.rows, 3, seed, 0.03, 0.96, df=5, rho=0.6)
            columns = dict(zip("abc", _DAILY(special.ndtr(scores.T)), strict=True))
            volatilities["correlation"] = correlations[-1, 0, 1]
        for name in columns if "filter" in self.request else ():
            columns[name], volatilities[name] = _clustered(columns[name])
        if self.kind == "prices":
            columns = {name: 100 * np.exp(np.cumsum(x)) for name, x in columns.items()}
        dates = {
            "prices": {"date": np.busday_offset("2015-01-05", np.arange(self.rows))},
            "flows": {"date": np.datetime64("2015-01-01") + np.arange(self.rows)},
            "maxima": {"year": 1940.0 + np.arange(self.rows)},
        }
        return dates.get(self.kind, {}) | columns, volatilities


def _clustered(residuals):
    """GARCH returns that end in a crash, from residuals of about the size of returns."""
    variance, returns = 1.0, []
    for t, z in enumerate(residuals):
        returns.append(variance**0.5 * z * (2.5 if t >= len(residuals) - 10 else 1))
        variance = 0.02 + 0.08 * (returns[-1] / 0.0103) ** 2 + 0.9 * variance
    return np.array(returns), variance**0.5


def daily_flows(n, seed, rho=0.8):
    """Lognormal, with this correlation from one day to the next in logs."""
    shocks = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], n + 200)
    scores = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks, axis=0)[200:]
    return dict(zip("ab", 50 * np.exp(0.5 * scores.T), strict=True))


def _through(components, **margins):
    def columns(n, seed):
        u = draw(components, n, len(margins), seed)
        return {name: quantile(x) for (name, quantile), x in zip(margins.items(), u.T, strict=True)}

    return columns


def _with_zeros(distribution, share):
    return lambda u: np.where(u < share, 0, distribution.ppf(np.maximum(u - share, 0) / (1 - share)))


_DAILY = stats.t(5, scale=0.008).ppf
_RETURNS = _through([student(0.6, 5, 3)], a=_DAILY, b=_DAILY, c=_DAILY)
_HELD = {"a": 1, "b": 0.5, "c": -0.3}
_CLAIMS = _through(
    [archimedean("gumbel", 1.6)],
    a=_with_zeros(stats.lognorm(1, scale=1000), 0.2),
    b=stats.gamma(1.5, scale=400).ppf,
)
_OF_CLAIMS = [
    q.quantile("a", 0.99),
    q.total_loss(["a", "b"], 0.975, "expected_shortfall"),
    q.total_loss(["a", "b"], 0.99, "value_at_risk", horizon=20),
    q.layer_mean(["a", "b"], 5000, 5000),
    q.joint_probability({"a": 3100, "b": 1300}),
]
_FLOODS = _through(
    [archimedean("gumbel", 2.2)], a=stats.genextreme(-0.1, 300, 90).ppf, b=stats.gamma(9, scale=1200).ppf
)


def _of_positions(compounds):
    return [
        q.portfolio(_HELD, 0.99, "value_at_risk", 1, compounds),
        q.portfolio(_HELD, 0.975, "expected_shortfall", 1, compounds),
        q.portfolio(_HELD, 0.99, "value_at_risk", 10, compounds),
    ]


TRUTHS = {
    "returns": Truth("returns", 1000, _RETURNS, _of_positions(compounds=False), {"margins": "t"}),
    "prices": Truth("prices", 1000, _RETURNS, _of_positions(compounds=True), {"transform": "log_returns"}),
    "prices, filtered": Truth(
        "prices",
        1500,
        _RETURNS,
        [q.next_day({"a": 1, "b": 0.5}, 0.99), q.next_day({"a": 1, "b": -1}, 0.99)],
        {"transform": "log_returns", "filter": "garch"},
    ),
    "prices, moving correlation": Truth(
        "prices",
        1500,
        _RETURNS,
        [q.next_day({"a": 1, "b": 0.5}, 0.99), q.next_day({"a": 1, "b": -1}, 0.99)],
        {"transform": "log_returns", "filter": "garch", "dynamics": "dcc"},
    ),
    "claims": Truth("losses", 1500, _CLAIMS, [*_OF_CLAIMS, q.interval_width("b", 1500)]),
    "claims, named margins": Truth(
        "losses", 1500, _CLAIMS, _OF_CLAIMS, {"margins": {"a": "lognormal", "b": "gamma"}}
    ),
    "floods": Truth(
        "maxima",
        80,
        _FLOODS,
        [q.quantile("a", 0.99), q.return_period({"a": 510, "b": 15_500}), q.design_event(["a", "b"], 50)],
        {"margins": {"a": "gev", "b": "gamma"}},
    ),
    "daily flows": Truth(
        "flows",
        2000,
        daily_flows,
        [q.quantile("a", 0.95), q.return_period({"a": 110, "b": 110}, 365.25), q.interval_width("a", 2000)],
        true_warnings=("extrapolation", "serial_dependence"),
    ),
}

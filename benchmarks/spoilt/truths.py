"""Known truths in market risk, insurance and hydrology, each with the fit that its users would ask for."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from benchmarks.spoilt import questions as q
from benchmarks.support.mixtures import archimedean, draw, student


@dataclass(frozen=True)
class Truth:
    """`draw(n, seed)` gives columns by name, of which `a` is the one that blemishes mostly touch."""

    kind: str
    """`returns`, `prices`, `losses` or `maxima`, which decides the blemishes that it can have."""
    rows: int
    draw: Callable
    questions: list
    request: dict = field(default_factory=dict)

    def table(self, seed):
        columns = self.draw(self.rows, seed)
        if self.kind == "prices":
            dates = np.busday_offset("2015-01-05", np.arange(self.rows))
            return {"date": dates} | {name: 100 * np.exp(np.cumsum(x)) for name, x in columns.items()}
        return {"year": 1940.0 + np.arange(self.rows)} | columns if self.kind == "maxima" else columns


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
}

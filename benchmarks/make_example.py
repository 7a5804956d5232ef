"""Write docs/example.csv and the guides' files in docs/guides: invented data from known distributions."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy import stats

from models.copula.arrays import Array, Json
from models.copula.mixture import Mixture

DOCS = Path(__file__).parents[1] / "docs"
DAYS = 1000
CRASHES = {"family": "clayton", "weight": 0.3, "theta": 4}
ORDINARY_DAYS = {
    "family": "gaussian",
    "weight": 0.7,
    "correlation": [[1, 0.6, 0.1], [0.6, 1, 0.2], [0.1, 0.2, 1]],
}


def example() -> None:
    returns = stats.t.ppf(_draw(DAYS, 3, CRASHES, ORDINARY_DAYS), df=[4, 5, 6]) * [0.011, 0.009, 0.007]
    dates = np.busday_offset("2021-01-04", np.arange(DAYS + 1))
    rows = (f"{day},{a:.3f},{b:.3f},{c:.3f}" for day, (a, b, c) in zip(dates, _prices(returns), strict=True))
    _write("example.csv", "date,bank,insurer,utility", rows)


def shares(n: int = 1250) -> None:
    """GARCH(1, 1) returns with DCC t residuals. Each share has its own file, and the utility its holidays."""
    residuals = _moving_t(n, np.array([[1, 0.6, 0.3], [0.6, 1, 0.35], [0.3, 0.35, 1]]), a=0.04, b=0.95, df=6)
    usual = np.array([0.015, 0.012, 0.009]) ** 2
    variance, returns = usual, np.empty((n, 3))
    for day in range(n):
        returns[day] = np.sqrt(variance) * residuals[day]
        variance = 0.02 * usual + 0.1 * returns[day] ** 2 + 0.88 * variance
    dates = np.busday_offset("2020-01-02", np.arange(n + 1))
    for name, prices in zip(("bank", "insurer", "utility"), _prices(returns).T, strict=True):
        days = zip(map(str, dates), prices, strict=True)
        rows = (f"{day},{price:.3f}" for day, price in days if name != "utility" or day[5:] != "05-01")
        _write(f"guides/{name}.csv", "Date,Close", rows)


def claims(n: int = 600) -> None:
    """Lognormal losses in thousands. A building's is recorded up to 500, and the others are often 0."""
    u = _draw(n, 3, {"family": "gumbel", "weight": 1, "theta": 1.8})
    zeros = np.array([0, 0.3, 0.7])
    losses = stats.lognorm.ppf(np.maximum(u - zeros, 0) / (1 - zeros), [1.2, 1.1, 1.0], scale=[70, 30, 40])
    rows = (f"{min(a, 500):.5g},{b:.5g},{c:.5g},{int(a > 500)}" for a, b, c in losses)
    _write("guides/claims.csv", "building,contents,interruption,at_limit", rows)


def coast(years: int = 35) -> None:
    """Daily rain in mm and sea level in m, which storms drive together. The rain gauge lacks two years.

    A day is wet with probability 0.3, with a generalised Pareto amount: the 100-year rain is 169 mm.
    """
    dates = np.arange("1990-01-01", f"{1990 + years}-01-01", dtype="datetime64[D]")
    u = _draw(len(dates), 2, {"family": "gumbel", "weight": 1, "theta": 1.3})
    rain = stats.genpareto.ppf(np.maximum(u[:, 0] - 0.7, 0) / 0.3, 0.1, scale=11).round(1).astype(str)
    rain[(dates >= np.datetime64("2003-05-01")) & (dates < np.datetime64("2005-05-01"))] = ""
    sea = stats.genextreme.ppf(u[:, 1], 0.02, loc=1, scale=0.2)
    rows = (f"{day},{mm},{metres:.3f}" for day, mm, metres in zip(dates, rain, sea, strict=True))
    _write("guides/coast.csv", "date,rain,sea", rows)


def houses(n: int = 800) -> None:
    """Prices in thousands, which fall with age and rise again for old houses.

    A tenth of the ages are gaps.
    """
    rng = np.random.default_rng(0)
    area, age = rng.lognormal(4.7, 0.35, n), rng.uniform(0, 120, n).round()
    rooms = np.maximum(1, np.round(area / 28 + rng.normal(0, 0.7, n)))
    price = 3 * area * (1 + ((age - 55) / 80) ** 2) * rng.lognormal(0, 0.1, n)
    ages = np.where(rng.random(n) < 0.1, "", age.astype(int).astype(str))
    rows = (f"{a:.1f},{r:.0f},{g},{p:.1f}" for a, r, g, p in zip(area, rooms, ages, price, strict=True))
    _write("guides/houses.csv", "area,rooms,age,price", rows)


def _moving_t(n: int, long_run: Array, a: float, b: float, df: float) -> Array:
    """Rows (n, p) of unit variance, whose correlations follow Engle's recursion on their normal scores."""
    rng, q, rows = np.random.default_rng(0), long_run, []
    for _ in range(n):
        correlation = q / np.sqrt(np.outer(np.diag(q), np.diag(q)))
        rows.append(stats.multivariate_t.rvs(shape=correlation, df=df, random_state=rng))
        scores = stats.norm.ppf(stats.t.cdf(rows[-1], df))
        q = (1 - a - b) * long_run + a * np.outer(scores, scores) + b * q
    return np.array(rows) * np.sqrt((df - 2) / df)


def _draw(n: int, dimension: int, *components: Json) -> Array:
    return Mixture.from_document(dimension, list(components)).sample(n, np.random.default_rng(0))


def _prices(returns: Array) -> Array:
    return [100, 60, 40] * np.exp(np.cumsum(np.vstack([np.zeros(3), returns]), axis=0))


def _write(name: str, header: str, rows: Iterable[str]) -> None:
    (DOCS / name).write_text("".join(f"{line}\n" for line in (header, *rows)))


def main() -> None:
    example()
    shares()
    claims()
    coast()
    houses()


if __name__ == "__main__":
    main()

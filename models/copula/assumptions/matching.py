"""The two parameters that give a margin a stated mean and standard deviation, or two stated quantiles."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import optimize, special

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.errors import InputError, unknown_name
from models.copula.margins import Margin
from models.copula.margins.fitting.moments import has_method, with_moments

_FORMS = 'Give match either {"mean": 10, "sd": 4}, or two quantiles, as {"0.5": 10, "0.995": 80}.'
# The ranges in which a shape is searched for.
_SHAPES = {
    "gamma": (0.01, 1e10),
    "weibull": (0.02, 1e6),
    "pareto": (0.02, 1e6),
    "generalized_pareto": (-10, 10),
}
_IN_LOGS = {"lognormal": np.log, "log_pearson3": np.log10}


def matched(family: type[Margin], held: Json, match: Json) -> Json:
    """All of the family's parameters, of which `held` must leave two. Raises InputError."""
    names = family.parameter_names()
    held = family.defaults | {name: fields.number(held, name) for name in held}
    if len(free := [name for name in names if name not in held]) != 2 or family.family in (
        "empirical",
        "discrete",
    ):
        raise InputError(
            f"match sets two parameters, and this {family.family} margin leaves {len(free)} of "
            f"{', '.join(names) or 'none'} unset. Give all but two, or leave out match."
        )
    targets = {name: fields.number(match, name) for name in match}
    try:
        with np.errstate(all="ignore"):
            if targets.keys() == {"mean", "sd"}:
                found = _by_moments(
                    family.family, free, held, targets["mean"], fields.number(match, "sd", 1e-300)
                )
            else:
                found = _by_quantiles(family, free, held, *_quantiles(targets))
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        found = {}
    try:
        return family.from_parameters(held | {name: float(found[name]) for name in free}).parameters()
    except (KeyError, InputError):
        raise InputError(
            f"No {family.family} distribution has the moments or quantiles given in match. Check the figures "
            "and their units, or choose another family."
        ) from None


def _by_moments(family: str, free: list[str], held: Json, mean: float, sd: float) -> Mapping[str, float]:
    if family == "bounded_uniform":
        return {"lower": mean - 3**0.5 * sd, "upper": mean + 3**0.5 * sd}
    if family == "t" and "df" in held:
        return {"loc": mean, "scale": sd * np.sqrt((held["df"] - 2) / held["df"])}
    # Two moments cannot set a shape beside a location. Those of log_pearson3 would be of the logs.
    needs_a_third = bool({"loc", "threshold"} & set(free)) and "scale" not in free
    if needs_a_third or "loc" in held or family == "log_pearson3" or not has_method(family, "moments"):
        raise InputError(
            f"{' and '.join(free)} of a {family} margin cannot be matched to a mean and sd; give these "
            "parameters directly."
        )
    return with_moments(family, "moments", np.array([mean, sd, np.nan]), held)


def _quantiles(targets: dict[str, float]) -> tuple[Array, Array]:
    """The two probabilities and their values, in rising order."""
    pairs = []
    for name, value in targets.items():
        try:
            pairs.append((float(name), value))
        except ValueError:
            if name in ("mean", "sd"):
                raise InputError(_FORMS) from None
            raise InputError(f"{unknown_name('entry', name, ('mean', 'sd'))} {_FORMS}") from None
    if len(pairs) != 2 or not all(0 < p < 1 for p, _ in pairs):
        raise InputError(f"{_FORMS} A probability lies strictly between 0 and 1.")
    p, x = np.transpose(sorted(pairs))
    if not (p[0] < p[1] and x[0] < x[1]):
        raise InputError("The quantile of the higher probability in match must be the larger.")
    return p, x


def _by_quantiles(family: type[Margin], free: list[str], held: Json, p: Array, x: Array) -> Json:
    def quantiles(*values: float) -> Array:
        return family(**held, **dict(zip(free, values, strict=True))).quantile(p)

    if (
        free in (["loc", "scale"], ["threshold", "scale"], ["lower", "upper"])
        and family.family != "triangular"
    ):
        transform = _IN_LOGS.get(family.family, np.asarray)
        standard, wanted = transform(quantiles(0.0, 1.0)), transform(x)
        scale = np.ptp(wanted) / np.ptp(standard)
        loc = wanted[0] - scale * standard[0]
        values = [loc, loc + scale if "upper" in free else scale]
    elif free == ["a", "b"]:
        shares = (x - held["lower"]) / (held["upper"] - held["lower"])
        # For each b, one a gives the first quantile.
        b = _root(
            lambda b: special.betainc(special.btdtria(p[0], b, shares[0]), b, shares[1]) - p[1], 1e-3, 1e8
        )
        values = [special.btdtria(p[0], b, shares[0]), b]
    elif set(free) == {"scale", "shape"} and family.family in _SHAPES:
        origin, order = held.get("threshold", 0.0), 1 if free[0] == "scale" else -1

        def scales(shape: float) -> Array:
            return np.asarray((x - origin) / (quantiles(*(1.0, shape)[::order]) - origin))

        shape = _root(lambda shape: np.log(np.divide(*scales(shape))), *_SHAPES[family.family])
        values = [scales(shape)[0], shape][::order]
    else:
        raise InputError(
            f"{' and '.join(free)} of a {family.family} margin cannot be matched to quantiles; give these "
            "parameters directly."
        )
    if not np.allclose(quantiles(*values), x, rtol=0, atol=1e-6 * np.ptp(x)):
        raise ValueError("the quantiles were missed")
    return dict(zip(free, values, strict=True))


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """Of a monotone function, which may overflow near the ends. Raises ValueError if there is none."""
    grid = (np.geomspace if low > 0 else np.linspace)(low, high, 61)
    values = np.array([function(x) for x in grid])
    grid, values = grid[np.isfinite(values)], values[np.isfinite(values)]
    first = int(np.argmax(values[:-1] * values[1:] <= 0))
    return float(optimize.brentq(function, grid[first], grid[first + 1], xtol=1e-14))

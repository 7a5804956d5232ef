"""Numbers and names as a reader wants them. In an imported document, a number may be anything."""

from typing import Any

NOTHING = "\N{EN DASH}"

_FAMILIES = {
    "t": "Student t",
    "gaussian_mixture": "Gaussian mixture",
    "bounded_uniform": "Uniform",
    "gev": "GEV",
    "generalized_pareto": "Generalised Pareto",
    "pearson3": "Pearson III",
    "log_pearson3": "Log-Pearson III",
    "negative_binomial": "Negative binomial",
    "pareto_tails": "Pareto tails",
}


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e308


def fixed(value: Any, decimals: int = 2) -> str:
    """A number with fixed decimals and thousands separators, or a placeholder for anything else."""
    if not is_number(value):
        return NOTHING
    return f"{value:z,.{decimals}f}" if abs(value) < 1e15 else f"{value:.3g}"


def significant(value: Any, digits: int = 4) -> str:
    if not is_number(value):
        return NOTHING
    return fixed(value, 0) if abs(value) >= 10**digits else f"{value:z.{digits}g}"


def correlation(value: Any, decimals: int = 2) -> str:
    """With more decimals where fewer would round it to 1."""
    while is_number(value) and decimals < 8 and abs(value) < 1 <= abs(round(value, decimals)):
        decimals += 1
    return fixed(value, decimals)


def family(name: str) -> str:
    return _FAMILIES.get(name, name.capitalize())


def shortened(name: str, longest: int) -> str:
    """Cut in the middle, since names that are alike often differ at their ends."""
    end = longest // 3
    return name if len(name) <= longest else f"{name[: longest - end - 1]}…{name[-end:]}"

"""The fields of a fit, declared once: the API's schema and the command's flags are made from them.

It imports no numpy, so that `copulamix --help` is quick. options.py checks their values.
"""

from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, get_args, get_origin

Transform = Literal["none", "log_returns", "differences"]
Filter = Literal["none", "garch", "gjr_garch"]
Frequency = Literal["none", "week", "month", "quarter", "year"]
Gaps = Literal["drop", "use"]
MarginMethod = Literal["likelihood", "l_moments", "moments"]


def _option(default: Any, description: str) -> Any:
    return field(default=default, metadata={"description": description})


@dataclass(frozen=True)
class FitFields:
    """The options of a fit, unchecked. A new field goes last, since callers may pass them by position."""

    columns: list[str] | None = _option(
        None,
        "The columns to fit. By default all numeric columns, except weights, censoring flags, row counters "
        "and columns with too few values.",
    )
    transform: Transform = _option(
        "none",
        "Applied to each column in date order: `log_returns` is log(x_t / x_(t-1)), and `differences` is "
        "x_t - x_(t-1). Changes are paired only if they cover the same period.",
    )
    start: str | None = _option(
        None, "The first date to fit, after the transform, such as 2008-09-16. By default the earliest."
    )
    end: str | None = _option(None, "The last date to fit, inclusive. By default the latest.")
    margins: str | dict[str, str | dict[str, Any]] = _option(
        "empirical",
        "The marginal distributions, which are estimated before the copula. Give one family for all "
        "columns, or one by column name; unlisted columns are `empirical` (ranks). `auto` chooses by BIC. "
        'An object sets the method or holds parameters fixed, as in `{"loss": {"family": "pareto", "shape": '
        "2.5}}`.",
    )
    selection: Literal["stepwise", "paper", "predictive"] = _option(
        "stepwise",
        "How the mixture's components are chosen. `stepwise` adds, removes and swaps components while the "
        "criterion improves. `paper` is the search of Qu and Lu, without reflected copulas. `predictive` "
        "averages many fits, weighted by their cross-validated likelihood.",
    )
    criterion: Literal["aicc", "aic", "bic"] = _option(
        "aicc", "The information criterion that the search minimises."
    )
    families: list[str] | None = _option(
        None, "The copula families that the search may use, such as clayton and t. By default all."
    )
    components: list[dict[str, Any]] | None = _option(
        None, "Fit exactly these components, with no search. It cannot be combined with `families`."
    )
    solver: Literal["interior_point", "em"] = _option(
        "interior_point", "The algorithm that maximises the likelihood: an interior-point method, or EM."
    )
    weights: str | None = _option(
        None, "The name of a column of frequency weights: a weight of 3 counts as three copies of the row."
    )
    seed: int = _option(0, "The random seed. The same data, options and seed give the same model.")
    ties: Literal["auto", "average"] = _option(
        "auto",
        "How tied values are treated. `auto`: a value that many rows share is an atom of the margin, and "
        "enters the likelihood as the interval from F(x-) to F(x). `average`: tied values get their average "
        "rank.",
    )
    discrete: list[str] | None = _option(
        None, "Columns with a discrete distribution: every value is an atom, however rare."
    )
    censored: dict[str, dict[str, str]] | None = _option(
        None,
        "For each censored column, the side and the name of an indicator column that is 1 in the censored "
        'rows, as in `{"loss": {"right": "at_limit"}}`.',
    )
    gaps: Gaps = _option(
        "drop",
        "How missing values are treated. `drop` leaves out incomplete rows. `use` keeps them, with the "
        "likelihood of their observed columns.",
    )
    irregular_steps: Literal["drop", "keep"] = _option(
        "drop",
        "Under a transform, whether to leave out changes that do not cover one regular period: those of "
        "prices that were carried forward, and those across a long gap in the dates.",
    )
    filter: Filter = _option(
        "none",
        "A GARCH(1,1) or GJR-GARCH(1,1) model for each column, fitted after the transform. The margins and "
        "the copula are then fitted to the standardised residuals, and answers in the data's units are "
        "forecasts for the next period.",
    )
    frequency: Frequency = _option(
        "none",
        "Keep only the last value of each column in each week, month, quarter or year, before the "
        "transform. It needs a transform.",
    )
    ar_order: int = _option(
        0,
        "The order, from 0 (default) to 5, of an autoregressive model for each column's mean, with or "
        "without a filter. Answers in the data's units are then forecasts for the next period.",
    )
    dynamics: Literal["none", "dcc"] = _option(
        "none",
        "`dcc` gives the t and Gaussian components dynamic conditional correlations. The model then holds "
        "the correlations forecast for the next period.",
    )


class FitField(NamedTuple):
    type: Any
    default: Any
    description: str

    @property
    def choices(self) -> tuple[str, ...]:
        """Empty unless the field takes one of a few names."""
        return get_args(self.type) if get_origin(self.type) is Literal else ()

    @property
    def is_list_of_names(self) -> bool:
        """Whether the field takes an optional list of strings."""
        return bool(self.type == list[str] | None)


FIT_FIELDS = {
    each.name: FitField(each.type, each.default, each.metadata["description"]) for each in fields(FitFields)
}

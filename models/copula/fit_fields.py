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
        None, "By default every number column but the weights and any row counter."
    )
    transform: Transform = _option("none", "Applied in date order. Moves are paired only over the same span.")
    start: str | None = _option(None, "The first date kept, after the transform, such as 2008-09-16.")
    end: str | None = _option(None, "The last date kept.")
    margins: str | dict[str, str | dict[str, Any]] = _option(
        "empirical",
        "For all columns, or by name, with unlisted columns `empirical`. "
        'A column may have an object, as in `{"loss": {"family": "pareto", "shape": 2.5}}`.',
    )
    selection: Literal["stepwise", "paper", "predictive"] = _option(
        "stepwise", "How the components are chosen."
    )
    criterion: Literal["aicc", "aic", "bic"] = _option("aicc", "By which a search compares its candidates.")
    families: list[str] | None = _option(None, "The families that the search may use, such as clayton and t.")
    components: list[dict[str, Any]] | None = _option(None, "A fixed structure in place of a search.")
    solver: Literal["interior_point", "em"] = _option("interior_point", "How the likelihood is maximised.")
    weights: str | None = _option(None, "The name of a column of frequency weights.")
    seed: int = _option(0, "The same seed gives the same model.")
    ties: Literal["auto", "average"] = _option(
        "auto",
        "`auto`: a value that many rows share is an atom, and those rows count as intervals. "
        "`average`: tied values share their average rank.",
    )
    discrete: list[str] | None = _option(None, "Columns in which every value is an atom.")
    censored: dict[str, dict[str, str]] | None = _option(
        None, 'By column, its side and its flags, as `{"loss": {"right": "at_limit"}}`.'
    )
    gaps: Gaps = _option("drop", "`use`: a row counts through the columns that it has.")
    irregular_steps: Literal["drop", "keep"] = _option(
        "drop", "Under a transform: prices that were carried forward, and moves across a long gap."
    )
    filter: Filter = _option(
        "none",
        "A volatility filter for each column, after the transform. The margins and the copula "
        "are then those of the standardised residuals, and the data scale is the next period's.",
    )
    frequency: Frequency = _option(
        "none", "Before a transform, which it needs: keep the last value of each column in each such period."
    )
    ar_order: int = _option(
        0,
        "Up to 5 lags in each column's mean, with or without a filter. As with a filter, the data scale is "
        "then the next period's.",
    )
    dynamics: Literal["none", "dcc"] = _option(
        "none",
        "`dcc`: the correlations of the t and Gaussian components move with the rows, and the document has "
        "those of the next period.",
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

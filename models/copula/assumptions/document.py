"""A model as its user states it, and the ordinary document that it means."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.assumptions.components import Components
from models.copula.assumptions.matching import matched
from models.copula.diagnostics import Code, Diagnostic, Finding, gathered
from models.copula.errors import InputError
from models.copula.margins import DOCUMENT_MARGINS, composite, margin_to_document
from models.copula.margins.fitting.atoms import find_support
from models.copula.margins.fitting.choice import fit_column
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.mixture import check_count
from models.copula.model import Model, read_columns
from models.copula.wording import named

# The answer to an import has the last two, and may be sent back as it is.
_OF_THE_REQUEST = ("repair", "warnings", "diagnostics")
_FEWEST_VALUES = 10
_UNIFORM = (
    "The margin 'uniform' of {} lies between 0 and 1, and lower and upper only truncate it. For a uniform "
    "distribution from lower to upper, use 'bounded_uniform'."
)


def dimension_of(stated: Json) -> Any:
    """As it is given, or else the number of columns or of margins."""
    sizes = (
        len(stated[name]) for name in ("columns", "margins") if isinstance(stated.get(name), list | dict)
    )
    dimension = next(sizes, None) if stated.get("dimension") is None else stated["dimension"]
    if dimension is None:
        raise InputError("dimension is missing; give it, or columns, or margins.")
    return dimension


def build(stated: Any) -> tuple[Model, list[Diagnostic]]:
    """The model of a document or of assumptions, with warnings about the latter. Raises InputError."""
    given = fields.record(stated)
    document = {name: value for name, value in given.items() if name not in _OF_THE_REQUEST}
    document["dimension"], margins = dimension_of(given), given.get("margins")
    if isinstance(margins, dict):
        document.setdefault("columns", list(margins))
    columns = read_columns(document["dimension"], document.get("columns"))
    if isinstance(margins, dict):
        margins = _in_order(margins, columns)
    findings: list[Finding] = []
    if isinstance(margins, list) and len(margins) == len(columns):
        document["margins"] = []
        for j, (name, margin) in enumerate(zip(columns, margins, strict=True)):
            with fields.within(
                f"margins[{name!r:.80}]" if margins is not given["margins"] else f"margins[{j}]"
            ):
                document["margins"].append(_margin(fields.record(margin)))
                findings += _of_uniform(name, document["margins"][-1])
    components = Components(columns, given.get("repair") is True)
    if isinstance(listed := given.get("components"), list):
        check_count(len(listed), len(columns))
        document["components"] = []
        for k, component in enumerate(listed):
            with fields.within(f"components[{k}]"):
                document["components"].append(components.ordinary(component))
    return Model.from_document(document), [*components.warnings, *gathered(findings)]


def _in_order(margins: Json, columns: Sequence[str]) -> list[Any]:
    if margins.keys() != set(columns):
        odd = sorted(margins.keys() ^ set(columns))
        raise InputError(
            f"margins and columns differ in {named(odd)}; give a margin for each column, and no other."
        )
    return [margins[name] for name in columns]


def _margin(given: Json) -> Json:
    family = DOCUMENT_MARGINS[fields.choice("margin family", given.get("family"), DOCUMENT_MARGINS)]
    if family.family == "empirical" and "values" in given:
        fields.refuse_unknown(given, ("family", "values"))
        return _of_values(fields.array(given, "values", (None,)))
    if "match" in given:
        held = {name: value for name, value in given.items() if name not in ("family", "match")}
        if others := sorted(held.keys() - family.parameter_names()):
            raise InputError(
                f"match cannot be combined with {others[0]!r:.80}, which is not a parameter of the family "
                "and would change the matched moments or quantiles. Leave out one of the two."
            )
        with fields.within("match"):
            match = fields.record(given["match"])
        return {"family": family.family} | matched(family, held, match)
    names = family.parameter_names()
    fields.refuse_unknown(
        given, ("family", *names, *composite.FIELDS, *(["match"] if len(names) > 1 else []))
    )
    if family.family == "uniform" and (
        fields.number({"lower": 0} | given, "lower") >= 1 or fields.number({"upper": 1} | given, "upper") <= 0
    ):
        raise InputError(_UNIFORM.format("this column"))
    return given


def _of_values(values: Array) -> Json:
    """The margin that a fit would make of these values, with any atoms."""
    frequencies, spec = FrequencyTable.of(values, np.ones(len(values))), MarginSpecification()
    if len(values) < _FEWEST_VALUES or len(frequencies.values) < 2 or np.abs(values).max() > 1e100:
        raise InputError(
            f"values must be {_FEWEST_VALUES} numbers or more, not all equal and none beyond 1e100. For a "
            "few outcomes, use the family 'discrete'."
        )
    on = find_support("values", spec, frequencies, automatic=True, discrete=False)
    margin = margin_to_document(fit_column("values", spec, on, frequencies).margin)
    # Rank i lies at (i - 1/2) / n and not at i / (n + 1), so that the values keep their own mean and
    # shortfall.
    if (n := np.count_nonzero(~np.isin(values, on.atoms))) > 1:
        ranks = np.array(margin["probabilities"]) * (n + 1)
        margin["probabilities"] = ((ranks - 0.5) / n).tolist()
    return margin


def _of_uniform(name: str, margin: Json) -> Iterator[Finding]:
    """Earlier releases took such limits, so they get a warning and no refusal."""
    if margin["family"] == "uniform" and (margin.get("lower", 0) < 0 or margin.get("upper", 1) > 1):
        yield Finding(Code.UNITS, _UNIFORM, name)

"""What the page says and shows of each margin."""

from app.report import charts, wording
from app.report.evidence import Evidence
from models.copula.arrays import Array, Json
from models.copula.margins import Margin
from models.copula.margins.composite import Composite
from models.copula.model import Model
from models.copula.queries.extremes import years

_MOST_ATOMS, _MOST_RIVALS = 3, 20
_OF_EXTREMES = (
    "gev",
    "gumbel",
    "weibull",
    "pearson3",
    "log_pearson3",
    "pareto",
    "pareto_tails",
    "generalized_pareto",
)
_METHODS = {
    "l_moments": "by L-moments",
    "moments": "by moments",
    "likelihood_with_prior": "by likelihood with a prior",
    "given": "as given",
}


def described(evidence: Evidence) -> list[Json]:
    model, entries = evidence.model, []
    records = {record.get("column"): record for record in (model.fit or {}).get("margins") or ()}
    for j, (name, margin) in enumerate(zip(model.columns, model.margins or (), strict=False)):
        record, values = records.get(name, {}), evidence.rows.ordered(j) if evidence.rows else None
        parameters = margin.parameters().items()
        entries.append(
            {
                "name": name,
                "family": margin.family,
                "method": _METHODS.get(str(record.get("method"))),
                "parameters": {key: x for key, x in parameters if wording.is_number(x) and key != "whole"},
                "held": record.get("held") or (),
                "atoms": _atoms(margin),
                "candidates": (record.get("candidates") or [])[:_MOST_RIVALS],
                "chart": charts.margin_chart(margin, values),
                "levels": _levels(model, name, margin, values),
            }
        )
    return entries


def _levels(model: Model, name: str, margin: Margin, values: Array | None) -> charts.Chart | None:
    if model.events:
        return charts.return_level_chart(
            margin, values, years.rate_of(model, None), name in model.events.below
        )
    return charts.return_level_chart(margin, values) if margin.family in _OF_EXTREMES else None


def _atoms(margin: Margin) -> str:
    if not isinstance(margin, Composite):
        return ""
    atoms = [f"{x:g} ({100 * share:.3g}%)" for x, share in zip(margin.on.atoms, margin.masses, strict=True)]
    if len(atoms) > _MOST_ATOMS:
        atoms = [f"{len(atoms)} values from {margin.on.atoms[0]:g} to {margin.on.atoms[-1]:g}"]
    return ", ".join([*atoms, "every whole number"] if margin.on.whole else atoms)

"""A model document as a table of text."""

from collections.abc import Sequence
from typing import Any

from copulamix.connection import Json
from copulamix.progress import printable

_MOST_ROWS = 12
_SCALARS = ("theta", "df", "factors", "a", "b")


def model_text(document: Json) -> str:
    columns, fit, bootstrap = document["columns"], document.get("fit") or {}, document.get("bootstrap") or {}
    lines = [f"Model {document.get('name') or document['id']}: {_few(columns)}"]
    facts = {
        "rows": fit.get("n"),
        "log-likelihood": fit.get("log_likelihood"),
        "AICc": fit.get("aicc"),
        "held-out log-density": (fit.get("held_out") or {}).get("mean_log_density"),
    }
    if known := [f"{name} {round(value, 2):.12g}" for name, value in facts.items() if value is not None]:
        lines.append(", ".join(known) + ("" if fit["converged"] else ", NOT CONVERGED"))
    standard_errors = bootstrap.get("components") or [{}] * len(document["components"])
    parts = _with_recursions(document["components"], document.get("dynamics"))
    components = [
        (part["family"], _estimate(part, spread, "weight"), _parameters(part, spread, columns))
        for part, spread in zip(
            parts, _with_recursions(standard_errors, bootstrap.get("dynamics")), strict=True
        )
    ]
    lines += ["", *_aligned(("family", "weight", "parameters"), components)]
    if document.get("margins"):
        margins = [
            (name, margin["family"], _margin_parameters(margin))
            for name, margin in zip(columns, document["margins"], strict=True)
        ]
        if any(family != "empirical" or parameters for _, family, parameters in margins):
            heading = "residuals' margin" if document.get("filters") else "margin"
            lines += ["", *_aligned(("column", heading, "parameters"), margins)]
    return "\n".join(map(printable, lines))


def _with_recursions(entries: Sequence[Json], dynamics: Sequence[Json | None] | None) -> list[Json]:
    """Each component's entry, with `a` and `b` if its correlation moves."""
    pairs = zip(entries, dynamics or [None] * len(entries), strict=True)
    return [entry | {name: own[name] for name in ("a", "b") if own and name in own} for entry, own in pairs]


def _parameters(component: Json, spread: Json, columns: Sequence[str]) -> str:
    parts = [f"{name} {_estimate(component, spread, name)}" for name in _SCALARS if component.get(name)]
    pairs = [value for i, row in enumerate(component.get("correlation") or ()) for value in row[:i]]
    if len(pairs) == 1:
        se = (spread.get("correlation") or {}).get("se")
        parts.append(f"correlation {_with_error(pairs[0], se and se[1][0])}")
    elif pairs:
        parts.append(f"correlations {min(pairs):.2f} to {max(pairs):.2f}")
    if component.get("proportions"):
        parts.append(f"{len(component['proportions'])} parts")
    reflected = [name for name, flag in zip(columns, component.get("reflect") or (), strict=False) if flag]
    if reflected:
        parts.append(f"reflected in {'all' if len(reflected) == len(columns) else _few(reflected)}")
    return ", ".join(parts)


def _margin_parameters(margin: Json) -> str:
    parts = [f"{name} {value:.4g}" for name, value in margin.items() if type(value) in (int, float)]
    if margin.get("atoms"):
        parts.append(f"atoms at {_few([f'{value:g}' for value in margin['atoms']['values']])}")
    return ", ".join(parts)


def _estimate(component: Json, spread: Json, name: str) -> str:
    return _with_error(component[name], (spread.get(name) or {}).get("se"))


def _with_error(value: float, se: Any) -> str:
    return f"{value:.3g}" + (f" (se {se:.2g})" if se else "")


def _few(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def _aligned(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    shown = [headings, *rows[:_MOST_ROWS]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in shown]
    return [*lines, f"and {len(rows) - _MOST_ROWS} more"] if len(rows) > _MOST_ROWS else lines

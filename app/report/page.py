"""The report: one HTML page that needs no other file, no script and no network."""

import base64
from collections import Counter
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version

import jinja2

from app.report import charts, correlations, margins, pairs, thresholds, volatility, wording
from app.report.evidence import Evidence, Pair
from app.report.summary import CRITERIA, Summary
from app.report.tails import LEVELS, Concentration
from models.copula.arrays import Json
from models.copula.predictive.fit import PREDICTIVE_NOTE

_MOST_PAIRS, _PAIRS_OF_MANY, _CLOSE_UPS = 15, 12, 6
_MOST_CANDIDATES = 1000
_FIVE_PERCENT = LEVELS.tolist().index(0.05)


def report_html(evidence: Evidence, source: str = "", reading_warnings: Sequence[str] = ()) -> str:
    """`source` names the data, and `reading_warnings` say what was guessed in reading them."""
    model, summary, concentration = (
        evidence.model,
        Summary(evidence.whole or evidence.model),
        Concentration(evidence),
    )
    are_many = len(evidence.pairs) > _MOST_PAIRS
    shown = concentration.ranked_pairs[:_PAIRS_OF_MANY] if are_many else evidence.pairs
    path = summary.fit.get("path") or []
    return (
        _templates()
        .get_template("report.html")
        .render(
            model=model,
            summary=summary,
            source=source,
            messages=summary.messages(reading_warnings),
            rows=evidence.rows,
            n_draws=len(evidence.draws),
            n_pairs=len(evidence.pairs),
            has_contours=len(model.columns) <= pairs.MOST_COLUMNS_WITH_CONTOURS,
            picture=_inline(pairs.pairs_png(evidence, range(len(model.columns)))),
            close_ups=_inline(pairs.close_ups_png(evidence, shown[:_CLOSE_UPS])) if are_many else None,
            pairs=[_pair(evidence, concentration, pair) for pair in shown],
            margins=margins.described(evidence),
            thresholds=thresholds.charts_of(model.events),
            filters=volatility.described(evidence),
            correlations=correlations.described(evidence),
            n_candidates=len(path),
            path=[
                entry | {"number": number, "structure": _structure(entry["families"]) + _moving(entry)}
                for number, entry in enumerate(path[:_MOST_CANDIDATES], 1)
            ],
        )
    )


def _pair(evidence: Evidence, concentration: Concentration, pair: Pair) -> Json:
    lower, upper = (concentration.tail(pair, upper) for upper in (False, True))
    return {
        "names": [evidence.model.columns[j] for j in pair],
        "is_opposed": concentration.is_opposed(pair),
        "chart": charts.tail_chart(lower, upper),
        "measures": [
            (evidence.rows.spearman[pair] if evidence.rows else None, evidence.draws.spearman[pair]),
            *((tail.data[_FIVE_PERCENT], tail.model[_FIVE_PERCENT]) for tail in (lower, upper)),
        ],
        "limits": [lower.limit, upper.limit],
    }


def _structure(families: list[str]) -> str:
    counts = Counter(map(wording.family, families))
    return " + ".join(name if count == 1 else f"{count} {name}" for name, count in counts.items())


def _moving(entry: Json) -> str:
    return ", moving" if entry.get("dynamics") else ""


def _inline(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(loader=jinja2.PackageLoader("app.report"), autoescape=True)
    for words in (wording.fixed, wording.significant, wording.correlation, wording.family, wording.shortened):
        environment.filters[words.__name__] = words
    environment.globals |= {
        "charts": charts,
        "CRITERIA": CRITERIA,
        "PREDICTIVE_NOTE": PREDICTIVE_NOTE,
        "DATA": pairs.DATA,
        "MODEL": pairs.MODEL,
        "version": version("copulamix"),
    }
    return environment

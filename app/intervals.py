"""A query's figures as the fields of an answer, with their interval if one is asked for."""

from collections.abc import Callable

import numpy as np
from fastapi import Request

from app.problems import Conflict
from app.querying import queries_of
from models.copula.arrays import Json
from models.copula.diagnostics import to_fields
from models.copula.errors import ProblemCode
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.queries.basic.figures import Figures, Values

_BOOTSTRAP = "POST /models/{id}/bootstrap"


async def answer_with_interval(
    request: Request,
    model_id: str,
    query: Callable[[Answers], Figures],
    level: float | None,
    with_columns: bool = False,
) -> Json:
    """A query's JSON fields, with a bootstrap interval if `level` is given.

    Raises Conflict if an interval is asked of a model that has no replicates.
    """

    def fields(answers: Answers) -> Json:
        replicates = None if level is None else request.app.state.store.models.replicate_models(model_id)
        if level is not None and replicates is None:
            raise Conflict(ProblemCode.NO_BOOTSTRAP, _why_no_interval(answers.model))
        figures = query(answers)
        answer = _plain(figures.values) | figures.basis | to_fields(figures.warnings)
        answer |= {"error": _plain(figures.errors)} if figures.errors else {}
        answer |= {"columns": list(figures.repeat.columns)} if with_columns else {}
        if level is not None and replicates is not None:
            found = answers.interval(figures, replicates, level)
            answer |= to_fields(found.warnings)
            ends = {"lower": _plain(found.lower), "upper": _plain(found.upper)}
            answer["interval"] = {"level": level, "replicates": found.replicates, **ends}
        return answer

    return await queries_of(request).run(model_id, fields)


def _plain(values: Values) -> Json:
    return {name: np.where(np.isfinite(x), x, np.array(None)).tolist() for name, x in values.items()}


def _why_no_interval(model: Model) -> str:
    if model.fit is None:
        return (
            "This model was not fitted to data, so its answers have no interval. Leave out interval, or fit "
            f"one and run {_BOOTSTRAP}."
        )
    if model.bootstrap:
        return (
            "An interval needs a bootstrap's replicate models. They are not kept by an import, by an older "
            f"release or by the update of a model with many columns. Run {_BOOTSTRAP} again; an imported or "
            "updated model must first be fitted to its data here."
        )
    return f"An interval needs a bootstrap of this model. Run {_BOOTSTRAP}, and ask again once it has ended."

"""What a model says as a whole: samples, probabilities, dependence, and its score on other data."""

import math
import secrets
from typing import Annotated

from fastapi import APIRouter, Body, Depends, Query, Request, Response

from app.bulk.points import bulk_answer
from app.bulk.writing import Bulk
from app.dependencies import SettingsDep, StoreDep
from app.guards.access import stores_nothing
from app.intervals import answer_with_interval
from app.querying import answer_in_bulk, body_only, queries_of
from app.schemas import queries as schemas
from models.copula.arrays import Json
from models.copula.errors import InputError, ProblemCode
from models.copula.queries.answers import Answers
from models.copula.queries.basic.figures import Figures
from models.copula.queries.validation.scoring import Score

router = APIRouter(prefix="/models/{model_id}", tags=["queries"])

_CONDITIONS = ("given", "given_above", "given_below")
# COPULAMIX_MAX_SAMPLES counts rows of up to this many columns. Wider ones share the same number of cells.
_COLUMNS_OF_MAX_SAMPLES = 50


@router.get("/samples", summary="Draw samples", **bulk_answer(schemas.SamplesAnswer))
async def draw_samples(
    model_id: str,
    asked: Annotated[schemas.SamplesParameters, Query()],
    request: Request,
    settings: SettingsDep,
) -> Response:
    """Simulates from the model, or from its conditional distribution given some of the columns.

    `Accept` chooses JSON, CSV or .npy. The same seed gives the same rows in every format.
    """
    if asked.n > settings.max_samples:
        raise InputError(
            f"n is above the limit of {settings.max_samples} (COPULAMIX_MAX_SAMPLES). "
            "Make several requests with different seeds.",
            code=ProblemCode.BATCH_TOO_LARGE,
            most=settings.max_samples,
        )
    seed = secrets.randbits(48) if asked.seed is None else asked.seed  # exact in JavaScript and spreadsheets
    given, above, below = (_read_given(name, getattr(asked, name)) for name in _CONDITIONS)

    def samples(answers: Answers) -> Bulk:
        width = max(len(answers.model.columns), _COLUMNS_OF_MAX_SAMPLES)
        if asked.n > (most := settings.max_samples * _COLUMNS_OF_MAX_SAMPLES // width):
            raise InputError(
                f"With this many columns, n may be {most} at most. Make several requests with different "
                "seeds.",
                code=ProblemCode.BATCH_TOO_LARGE,
                most=most,
            )
        columns, blocks = (
            answers.model.columns,
            answers.samples(asked.n, seed, given, asked.scale, asked.method, above, below),
        )
        return Bulk(
            {"columns": columns, "scale": asked.scale, "seed": seed} | answers.beside_rows(asked.scale),
            columns,
            asked.n,
            blocks,
            "samples",
        )

    return await answer_in_bulk(request, model_id, samples)


@router.post(
    "/probability",
    summary="Compute a joint or conditional probability",
    response_model_exclude_unset=True,
    dependencies=[Depends(body_only)],
)
@stores_nothing
async def compute_probability(
    model_id: str,
    body: Annotated[schemas.ProbabilityRequest, Body(openapi_examples=schemas.PROBABILITY_EXAMPLES)],
    request: Request,
) -> schemas.ProbabilityAnswer:
    """The probability of the rectangle `lower < X <= upper`, under any conditions.

    The relative error stays small even for a rare event.
    """

    def probability(answers: Answers) -> Figures:
        return answers.probability_figures(body.lower or {}, body.upper or {}, body.conditions, body.scale)

    fields = await answer_with_interval(request, model_id, probability, body.interval)
    error = fields.pop("error")["probability"]
    return schemas.ProbabilityAnswer(scale=body.scale, error=error, **_as_released(fields))


@router.get(
    "/dependence", summary="Compute rank correlations and tail dependence", response_model_exclude_unset=True
)
async def read_dependence(
    model_id: str, asked: Annotated[schemas.DependenceParameters, Query()], request: Request
) -> schemas.DependenceAnswer:
    """Kendall's tau, Spearman's rho and the tail dependence coefficients of each pair of columns.

    They are those of the fitted mixture as a whole, and not sample estimates.
    """

    def dependence(answers: Answers) -> Figures:
        return answers.dependence_figures(asked.columns or answers.model.columns)

    fields = await answer_with_interval(request, model_id, dependence, asked.interval, with_columns=True)
    return schemas.DependenceAnswer(scale="uniform", **fields.pop("error"), **_as_released(fields))


@router.post("/score", summary="Score another dataset", dependencies=[Depends(body_only)])
@stores_nothing
async def score_dataset(
    model_id: str,
    body: Annotated[schemas.ScoreRequest, Body(openapi_examples=schemas.SCORE_EXAMPLES)],
    request: Request,
    store: StoreDep,
) -> schemas.ScoreAnswer:
    """The mean log-density of a dataset's rows, under the model's own transform and margins.

    On rows that were not fitted, this is the out-of-sample log score. `against` compares two models.
    """
    queries = queries_of(request)

    def scored(answers: Answers) -> Score:
        other = None if body.against is None else queries.models.get(body.against).model
        table = store.datasets.load(body.dataset_id)
        return answers.score(table, body.start, body.end, other)

    return schemas.ScoreAnswer(scale="uniform", **vars(await queries.run(model_id, scored)))


def _as_released(fields: Json) -> Json:
    """An answer with nothing new to say has the fields that it always had."""
    if fields["warnings"] or "interval" in fields:
        return fields
    return {name: value for name, value in fields.items() if name not in ("warnings", "diagnostics")}


def _read_given(field: str, entries: list[str]) -> dict[str, float]:
    given = {}
    for entry in entries:
        name, colon, text = entry.rpartition(":")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not colon or not math.isfinite(value):
            raise InputError(
                f"{field}: {entry[:100]!r} is not a column and a number. Write {field}=EUR:0.01."
            )
        if name in given:
            raise InputError(f"{field} names {name[:100]!r} twice. Give each column once.")
        given[name] = value
    return given

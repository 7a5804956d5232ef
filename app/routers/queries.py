"""What a model says as a whole: samples, probabilities, dependence, and its score on other data."""

import math
import secrets
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Body, Depends, Query, Request, Response

from app.bulk.points import bulk_answer
from app.bulk.writing import Bulk
from app.dependencies import SettingsDep, StoreDep
from app.querying import answer_in_bulk, queries_of
from app.schemas import queries as schemas
from models.copula.arrays import NARROW
from models.copula.errors import InputError
from models.copula.queries.answers import Answers
from models.copula.queries.scoring import Score, score

router = APIRouter(prefix="/models/{model_id}", tags=["queries"])


async def _body_only(request: Request) -> None:
    """A `?scale=data` that went unread here would give a wrong answer in silence."""
    for name in request.query_params:
        raise InputError(
            f"This route has no query parameter {name[:100]!r}. Give its fields in the JSON body."
        )


@router.get("/samples", summary="Draw samples", **bulk_answer(schemas.SamplesAnswer))
async def draw_samples(
    model_id: str,
    asked: Annotated[schemas.SamplesParameters, Query()],
    request: Request,
    settings: SettingsDep,
) -> Response:
    """Exact draws, given the values of any columns. The same seed gives the same rows in every format."""
    if asked.n > settings.max_samples:
        raise InputError(
            f"n is above the limit of {settings.max_samples} (COPULAMIX_MAX_SAMPLES). "
            "Make several requests with different seeds."
        )
    seed = secrets.randbits(48) if asked.seed is None else asked.seed  # exact in JavaScript and spreadsheets
    given = _read_given(asked.given)

    def samples(answers: Answers) -> Bulk:
        if asked.n > (most := settings.max_samples * NARROW // max(len(answers.model.columns), NARROW)):
            raise InputError(
                f"With this many columns, n may be {most} at most. Make several requests with different "
                "seeds."
            )
        columns, blocks = (
            answers.model.columns,
            answers.samples(asked.n, seed, given, asked.scale, asked.method),
        )
        return Bulk(
            {"columns": columns, "scale": asked.scale, "seed": seed}, columns, asked.n, blocks, "samples"
        )

    return await answer_in_bulk(request, model_id, samples)


@router.post("/probability", summary="The probability of a box", dependencies=[Depends(_body_only)])
async def compute_probability(
    model_id: str,
    body: Annotated[schemas.ProbabilityRequest, Body(openapi_examples=schemas.PROBABILITY_EXAMPLES)],
    request: Request,
) -> schemas.ProbabilityAnswer:
    """The probability of a box, with a small relative error even where the event is rare."""
    value, error = await queries_of(request).run(
        model_id,
        lambda answers: answers.probability(body.lower or {}, body.upper or {}, body.given or {}, body.scale),
    )
    return schemas.ProbabilityAnswer(scale=body.scale, probability=value, error=error)


@router.get("/dependence", summary="Rank correlations and tail dependence")
async def read_dependence(
    model_id: str, asked: Annotated[schemas.DependenceParameters, Query()], request: Request
) -> schemas.DependenceAnswer:
    """Rank correlations and tail dependence of the whole mixture, for each pair of columns."""

    def dependence(answers: Answers) -> schemas.DependenceAnswer:
        columns = asked.columns or list(answers.model.columns)
        found = {
            name: np.asarray(value).tolist() for name, value in vars(answers.dependence(columns)).items()
        }
        return schemas.DependenceAnswer(scale="uniform", columns=columns, **found)

    return await queries_of(request).run(model_id, dependence)


@router.post("/score", summary="Score another dataset", dependencies=[Depends(_body_only)])
async def score_dataset(
    model_id: str,
    body: Annotated[schemas.ScoreRequest, Body(openapi_examples=schemas.SCORE_EXAMPLES)],
    request: Request,
    store: StoreDep,
) -> schemas.ScoreAnswer:
    """The mean log-density on a dataset, through the model's own transform and margins."""
    queries = queries_of(request)

    def scored(answers: Answers) -> Score:
        other = None if body.against is None else queries.models.get(body.against).model
        table = store.datasets.load(body.dataset_id)
        return score(answers.model, table, body.start, body.end, answers.seconds, other)

    return schemas.ScoreAnswer(scale="uniform", **vars(await queries.run(model_id, scored)))


def _read_given(entries: list[str]) -> dict[str, float]:
    given = {}
    for entry in entries:
        name, colon, text = entry.rpartition(":")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not colon or not math.isfinite(value):
            raise InputError(f"given: {entry[:100]!r} is not a column and a number. Write given=EUR:0.01.")
        if name in given:
            raise InputError(f"given names {name[:100]!r} twice. Give each column once.")
        given[name] = value
    return given

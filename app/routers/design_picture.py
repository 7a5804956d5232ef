"""The picture of design events."""

from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.dependencies import StoreDep
from app.querying import queries_of
from app.routers.reports import PNG, drawn
from app.schemas import risk as schemas
from models.copula.data.observations import Observations
from models.copula.data.row_selection import select_rows
from models.copula.queries.answers import Answers
from models.copula.queries.basic.figures import Figures
from models.store.errors import NotFound

router = APIRouter(prefix="/models/{model_id}", tags=["reports"])


@router.get("/design-events.png", response_class=Response, responses=PNG, summary="Plot design events")
async def draw_design_events(
    model_id: str,
    asked: Annotated[schemas.DesignPictureParameters, Query()],
    request: Request,
    store: StoreDep,
) -> Response:
    """The return-period curves of two columns, with the most likely design event on each.

    The observations are drawn too, unless the model's dataset has been deleted.
    """

    def gather(answers: Answers) -> tuple[dict[float, Figures], Observations | None]:
        model, rows = answers.model, None
        curves = {
            period: answers.design_events(
                asked.columns, period, asked.kind, asked.below, asked.events_per_year
            )
            for period in sorted(set(asked.period))
        }
        with suppress(NotFound):
            table = store.datasets.load(store.models.get(model_id).dataset_id or "")
            rows = select_rows(table, model.fit_options()).marginal(
                list(map(model.columns.index, asked.columns))
            )
        return curves, rows

    def picture() -> bytes:
        from app.report.design import design_png

        return design_png(asked.columns, asked.kind, curves, rows)

    curves, rows = await queries_of(request).run(model_id, gather)
    return Response(await drawn(request, picture), media_type="image/png")

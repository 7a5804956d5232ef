"""A model's report and its picture."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Annotated, Any

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, FastAPI, Query, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import BaseModel, ConfigDict, Field

from app.dependencies import StoreDep
from app.report.evidence import Evidence
from app.report.limits import MOST_COLUMNS_SHOWN
from app.report.style import default_style
from models.copula.arrays import MAX_DIMENSION
from models.copula.data.row_selection import select_rows
from models.copula.errors import InputError
from models.copula.model import Model
from models.copula.queries.basic.scales import column_number
from models.store.datasets import Dataset
from models.store.errors import NotFound
from models.store.store import Store

PNG: dict[int | str, dict[str, Any]] = {
    200: {"content": {"image/png": {"schema": {"type": "string", "format": "binary"}}}}
}


class PlotParameters(BaseModel):
    model_config = ConfigDict(extra="forbid")

    columns: list[str] = Field(
        default=[],
        max_length=MAX_DIMENSION,
        description="The columns to plot: from 2 to 50 names, one each time it is repeated. By default "
        "all, or the first 12 if the model has over 50.",
    )


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    # matplotlib is not thread-safe, and a queue of reports must not use up the other routes' threads.
    app.state.drawing_thread = CapacityLimiter(1)
    yield


router = APIRouter(prefix="/models/{model_id}", tags=["reports"], lifespan=_lifespan)


@router.get("/report", response_class=HTMLResponse, summary="Read the model's HTML report")
async def read_report(model_id: str, request: Request, store: StoreDep) -> Response:
    """The parameters, warnings and diagnostic plots of the model, as one self-contained HTML page.

    Open this address in a browser, or save the answer and open that.
    """

    def page() -> str:
        from app.report.page import report_html

        evidence, dataset = _evidence(store, *_model(store, model_id))
        return report_html(evidence, dataset.name, dataset.warnings) if dataset else report_html(evidence)

    return HTMLResponse(await drawn(request, page))


@router.get("/plot.png", response_class=Response, responses=PNG, summary="Plot the data against the model")
async def read_plot(
    model_id: str, asked: Annotated[PlotParameters, Query()], request: Request, store: StoreDep
) -> Response:
    """Scatter plots of the data and of draws from the model, as normal scores, for pairs of columns."""

    def picture() -> bytes:
        from app.report.pairs import pairs_png

        model, dataset_id = _model(store, model_id)
        is_wide = len(model.columns) > MOST_COLUMNS_SHOWN
        names = asked.columns or ([] if is_wide else model.columns)
        columns = [column_number(model, name) for name in names]
        if asked.columns and not 2 <= len(set(columns)) == len(columns) <= MOST_COLUMNS_SHOWN:
            raise InputError(
                f"columns needs two or more different names, {MOST_COLUMNS_SHOWN} at most, as in "
                "?columns=a&columns=b."
            )
        evidence = _evidence(store, model, dataset_id, columns)[0]
        return pairs_png(evidence, range(len(evidence.model.columns)) if is_wide else columns)

    return Response(await drawn(request, picture), media_type="image/png")


async def drawn(request: Request, draw: Callable[[], str | bytes]) -> str | bytes:
    """What `draw` gives in the one thread that uses matplotlib."""

    def in_style() -> str | bytes:
        with default_style():
            return draw()

    return await to_thread.run_sync(in_style, limiter=request.app.state.drawing_thread)


def _model(store: Store, model_id: str) -> tuple[Model, str | None]:
    stored = store.models.get(model_id)
    return Model.from_document(stored.document), stored.dataset_id


def _evidence(
    store: Store, model: Model, dataset_id: str | None, columns: Sequence[int] = ()
) -> tuple[Evidence, Dataset | None]:
    try:
        dataset = store.datasets.get(dataset_id or "")
        rows = select_rows(store.datasets.load(dataset.id), model.fit_options())
    except NotFound:
        return Evidence.gather(model, None, columns), None
    return Evidence.gather(model, rows, columns), dataset

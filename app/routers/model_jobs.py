"""The jobs that work on a model."""

from fastapi import APIRouter, Response

from app.dependencies import SettingsDep, StoreDep
from app.problems import Conflict
from app.schemas.jobs import BootstrapRequest, GoodnessOfFitRequest, ReplicatesRequest
from app.submission import STARTS_A_JOB, Submission, SubmissionDep
from models.copula.data.source.table import Table
from models.copula.errors import ProblemCode
from models.copula.model import Model
from models.settings import Settings
from models.store.errors import NotFound
from models.store.jobs import Kind
from models.store.store import Store
from worker.tasks import work_on_model

router = APIRouter(prefix="/models", tags=["models"])


@router.post(
    "/{model_id}/bootstrap", summary="Bootstrap standard errors and confidence intervals", **STARTS_A_JOB
)
async def start_bootstrap(
    model_id: str,
    store: StoreDep,
    settings: SettingsDep,
    submission: SubmissionDep,
    body: BootstrapRequest | None = None,
) -> Response:
    """Starts a job that refits the margins and the copula to bootstrap samples.

    The standard errors and 95% percentile intervals are stored in the model's `bootstrap` field. Queries can
    then take `interval`. The model's dataset must still exist.
    """
    return await _start("bootstrap", model_id, body or BootstrapRequest(), store, settings, submission)


@router.post("/{model_id}/goodness-of-fit", summary="Test the goodness of fit", **STARTS_A_JOB)
async def start_goodness_of_fit(
    model_id: str,
    store: StoreDep,
    settings: SettingsDep,
    submission: SubmissionDep,
    body: GoodnessOfFitRequest | None = None,
) -> Response:
    """Starts a job that tests the null hypothesis that the data come from the model's copula family.

    The statistic is a Cramer-von Mises distance on the Rosenblatt transform, and its p-value comes from a
    parametric bootstrap. Both are in the job's `result`. The model's dataset must still exist.
    """
    return await _start(
        "goodness_of_fit", model_id, body or GoodnessOfFitRequest(), store, settings, submission
    )


async def _start(
    kind: Kind,
    model_id: str,
    body: ReplicatesRequest,
    store: Store,
    settings: Settings,
    submission: Submission,
) -> Response:
    request = body.for_job()

    def check() -> str:
        body.check_limits(settings)
        stored = store.models.get(model_id)

        def check_rows(table: Table) -> None:
            work_on_model(kind, Model.from_document(stored.document), table, request)

        try:
            question = kind, model_id, request | {"seed": None}
            submission.request.app.state.row_checks.run(stored.dataset_id or "", question, check_rows)
        except NotFound:
            raise Conflict(
                ProblemCode.NO_DATASET,
                "This job needs the rows that the model was fitted to, but the model was built, imported or "
                "updated, or its dataset was deleted. Upload the data and fit it again.",
            ) from None
        return str(stored.dataset_id)

    return await submission.start(
        body, check, lambda dataset_id: store.jobs.add(kind, request, dataset_id, model_id, submission.owner)
    )

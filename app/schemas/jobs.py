"""Jobs, and the requests for those that work on a model."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator

from app.schemas.backtests import RollingBacktestResult
from app.schemas.base import Answer, ProblemDetails, Strict
from app.schemas.diagnostics import Diagnostics
from app.schemas.labels import Labelled
from models.copula.arrays import Json
from models.copula.diagnostics import Code, Diagnostic, to_fields
from models.copula.errors import InputError
from models.copula.inference.resampling import Method
from models.settings import Settings
from models.store.jobs import UNFINISHED, Job, Kind, Status
from models.store.labels import labels_in
from models.store.problems import problem

Seed = Annotated[int, Field(ge=0, lt=2**63, description="The same seed gives the same numbers.")]

_NO_WORKER = Diagnostic(
    Code.NO_WORKER,
    "No live worker is taking jobs, so this one waits. Start `copulamix worker` with the API's database and "
    "broker, or `copulamix serve` with at least one worker. If they are running, see their logs.",
)


class ReplicatesRequest(Strict):
    """A job that repeats a fit on resampled or simulated data."""

    replicates: int = Field(default=200, ge=1)

    def for_job(self) -> Json:
        """The request as its job stores it."""
        return self.model_dump()

    def check_limits(self, settings: Settings) -> None:
        """Raise InputError for more replicates than the settings allow."""
        if self.replicates > settings.max_replicates:
            raise InputError(
                f"replicates: the limit is {settings.max_replicates} (COPULAMIX_MAX_REPLICATES). "
                "Ask for fewer."
            )


class GoodnessOfFitRequest(ReplicatesRequest):
    """Test the model's fit with a Cramer-von Mises statistic and a parametric bootstrap."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"replicates": 200, "seed": 0}]})

    seed: Seed = 0


class BootstrapRequest(ReplicatesRequest):
    """Refit the model to replicates of its data, for standard errors and for intervals on answers."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"replicates": 200, "seed": 0, "block_length": None}]}
    )

    replicates: int = Field(default=200, ge=2)
    seed: Seed = 0
    block_length: int | None = Field(
        default=None,
        ge=1,
        lt=2**31,
        description="Rows in a moving block. Null: single rows, unless dated rows are serially dependent.",
    )
    method: Method = Field(
        default="rows", description="`rows` resamples the data. `model` draws new rows from the fit."
    )
    reselect: bool = Field(
        default=False,
        description="Repeat the search in each replicate, so that intervals on answers include the choice "
        "of family. Each replicate then takes as long as the fit did.",
    )

    @model_validator(mode="after")
    def _blocks_are_of_rows(self) -> Self:
        if self.method == "model" and (self.block_length or 1) > 1:
            raise ValueError("method 'model' draws independent rows, so it has no blocks. Give only one")
        return self

    def for_job(self) -> Json:
        """A job that an earlier release queued has a null block_length, which means single rows."""
        return self.model_dump() | {"block_length": self.block_length or "auto"}


class JobProgress(Answer):
    stage: str
    done: int
    total: int | None = Field(
        description="100 for a search, whose `done` is a share of its effort. Null until the job starts."
    )


class GoodnessOfFitResult(Answer):
    model_config = ConfigDict(extra="allow")

    statistic: float
    p_value: float
    replicates: int
    failed: int


class JobAnswer(Labelled):
    """A fit, bootstrap, test of fit or back-test: its status, its progress and its outcome."""

    id: str
    kind: Kind
    status: Status
    progress: JobProgress
    dataset_id: str
    model_id: str | None = Field(description="The model that the job has made, or works on.")
    result: GoodnessOfFitResult | RollingBacktestResult | None
    error: ProblemDetails | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    warnings: list[str] = Field(default=[], description="What holds the job up at this moment.")
    diagnostics: Diagnostics = Field(default=[])

    @classmethod
    def of(cls, job: Job, is_unattended: bool = False) -> Self:
        """From a stored job. `is_unattended` adds a warning that no worker is taking jobs."""
        warnings = [_NO_WORKER] if is_unattended and job.status in UNFINISHED else []
        # An earlier release stored its problems without a code.
        error = job.error and problem(job.error["status"], job.error["detail"]) | job.error
        fields = vars(job) | labels_in(job.request) | to_fields(warnings)
        return cls.model_validate(fields | {"progress": job, "error": error})

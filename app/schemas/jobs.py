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

Seed = Annotated[
    int,
    Field(ge=0, lt=2**63, description="The random seed. The same request and seed give the same numbers."),
]

_NO_WORKER = Diagnostic(
    Code.NO_WORKER,
    "No live worker is taking jobs, so this one waits. Start `copulamix worker` with the API's database and "
    "broker, or `copulamix serve` with at least one worker. If they are running, see their logs.",
)


class ReplicatesRequest(Strict):
    """A job that repeats a fit on resampled or simulated data."""

    replicates: int = Field(
        default=200, ge=1, description="The number of bootstrap replicates, each of which is a new fit."
    )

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
    """Refit the model to bootstrap samples, for standard errors and confidence intervals."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"replicates": 200, "seed": 0, "block_length": None}]}
    )

    replicates: int = Field(
        default=200, ge=2, description="The number of bootstrap replicates. A 95% interval needs at least 39."
    )
    seed: Seed = 0
    block_length: int | None = Field(
        default=None,
        ge=1,
        lt=2**31,
        description="The number of consecutive rows in a block, for a block bootstrap of a time series; 1 "
        "resamples single rows. By default single rows, unless dated rows are serially "
        "dependent, when a length is chosen.",
    )
    method: Method = Field(
        default="rows",
        description="`rows` resamples the data (a nonparametric bootstrap). `model` simulates from the "
        "fitted model (a parametric bootstrap), and is always used for a model with "
        "`dynamics`.",
    )
    reselect: bool = Field(
        default=False,
        description="Repeat the selection of components in each replicate, so that the intervals of "
        "queries include model uncertainty. Each replicate then takes about as long as the "
        "fit did.",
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
    stage: str = Field(description="What the job is doing, in words.")
    done: int = Field(description="How much of `total` is done.")
    total: int | None = Field(
        description="The number of replicates or other parts, or 100 for a search, whose `done` is an "
        "estimated percentage. Null until the job starts."
    )


class GoodnessOfFitResult(Answer):
    """The result of a goodness-of-fit test."""

    model_config = ConfigDict(extra="allow")

    statistic: float = Field(
        description="The Cramer-von Mises distance between the Rosenblatt-transformed data and "
        "independence: S_n^(B) of Genest, Remillard and Beaudoin (2009)."
    )
    p_value: float = Field(description="The parametric bootstrap's p-value. A small one rejects the model.")
    replicates: int = Field(description="The number of replicates drawn.")
    failed: int = Field(
        description="The number of replicates that could not be fitted. They are left out of the p-value."
    )


class JobAnswer(Labelled):
    """A fit, bootstrap, test of fit or back-test: its status, its progress and its outcome."""

    id: str
    kind: Kind
    status: Status
    progress: JobProgress
    dataset_id: str = Field(description="The dataset that the job reads.")
    model_id: str | None = Field(description="The model that the job has made, or works on.")
    result: GoodnessOfFitResult | RollingBacktestResult | None = Field(
        description="The result of a goodness-of-fit test or a back-test, once it has succeeded. A fit or "
        "a bootstrap stores its result in the model."
    )
    error: ProblemDetails | None = Field(description="Why the job failed, if it did.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    warnings: list[str] = Field(
        default=[],
        description="Anything that is delaying the job now. The warnings of a fit are in its model.",
    )
    diagnostics: Diagnostics = Field(default=[])

    @classmethod
    def of(cls, job: Job, is_unattended: bool = False) -> Self:
        """From a stored job. `is_unattended` adds a warning that no worker is taking jobs."""
        warnings = [_NO_WORKER] if is_unattended and job.status in UNFINISHED else []
        # An earlier release stored its problems without a code.
        error = job.error and problem(job.error["status"], job.error["detail"]) | job.error
        fields = vars(job) | labels_in(job.request) | to_fields(warnings)
        return cls.model_validate(fields | {"progress": job, "error": error})

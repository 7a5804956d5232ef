"""Every setting, read from COPULAMIX_* environment variables."""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt, SecretStr
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from models.copula.arrays import MAX_DIMENSION


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _split_at_commas(value: Any) -> Any:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


Keys = Annotated[tuple[SecretStr, ...], NoDecode, BeforeValidator(_split_at_commas)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="COPULAMIX_", env_ignore_empty=True, frozen=True)

    # Where things live
    data_dir: Path = Path("copulamix-data")
    database_url: str | None = Field(default=None, repr=False)
    database_timeout: PositiveFloat = 2.0
    broker_url: str | None = Field(default=None, repr=False)

    # Jobs
    workers: NonNegativeInt = Field(default_factory=usable_cores)
    job_time_limit: PositiveFloat = 4 * 3600
    lease_seconds: float = Field(default=15.0, ge=1)

    # Access
    api_keys: Keys = ()
    read_keys: Keys = ()
    allow_no_keys: bool = False

    # Limits
    max_dimension: int = Field(default=MAX_DIMENSION, ge=2, le=MAX_DIMENSION)
    max_components: PositiveInt = 50
    max_replicates: PositiveInt = 10_000
    max_queued_jobs: PositiveInt = 1000

    @property
    def database(self) -> str:
        """The database's URL: the one that is set, or SQLite in the data folder."""
        return self.database_url or f"sqlite:///{self.data_dir.expanduser().resolve() / 'copulamix.db'}"

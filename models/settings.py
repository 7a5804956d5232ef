"""Every setting, read from COPULAMIX_* environment variables."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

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

    # Logs
    log_format: Literal["json", "text"] = "json"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    # Limits
    max_dimension: int = Field(default=MAX_DIMENSION, ge=2, le=MAX_DIMENSION)
    max_components: PositiveInt = 200
    max_replicates: PositiveInt = 10_000
    max_queued_jobs: PositiveInt = 1000
    max_points: PositiveInt = 1_000_000
    max_samples: PositiveInt = 10_000_000
    max_query_seconds: float = Field(default=5.0, ge=0.1)
    query_threads: PositiveInt = 8
    model_cache_size: PositiveInt = 64
    max_upload_bytes: PositiveInt = 2**30
    max_decompressed_bytes: PositiveInt = 2 * 2**30
    max_cells: PositiveInt = 50_000_000
    max_columns: PositiveInt = 2000
    max_read_seconds: PositiveFloat = 600
    max_read_memory_bytes: PositiveInt = 4 * 2**30
    max_concurrent_reads: PositiveInt = 2
    max_body_bytes: PositiveInt = 64 * 2**20
    max_json_depth: PositiveInt = 32
    max_json_values: PositiveInt = 1_000_000
    body_timeout: PositiveFloat = 60

    @property
    def database(self) -> str:
        """The database's URL: the one that is set, or SQLite in the data folder."""
        return self.database_url or f"sqlite:///{self.data_dir.expanduser().resolve() / 'copulamix.db'}"

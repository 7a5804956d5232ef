"""Every setting, read from COPULAMIX_* environment variables."""

import math
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from models.cgroups import cpu_quota
from models.copula.arrays import MAX_DIMENSION

PATH_PREFIX = re.compile(r"(/[A-Za-z0-9_~-][A-Za-z0-9_.~-]*)*")
_URL_ESCAPES = str.maketrans({"%": "%25", "?": "%3F"})


def usable_cores() -> int:
    """Those that this process may run on, or fewer if its container's quota is lower."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cpu_quota()))


def _split_at_commas(value: Any) -> Any:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


def _origin(text: str) -> str:
    """As a browser writes it."""
    origin = re.sub(r"^(http://.*):80$|^(https://.*):443$", r"\1\2", text.lower().rstrip("/"))
    if not re.fullmatch(r"\*|[a-z][a-z0-9+.-]*://[^/*\s]+", origin):
        raise ValueError("Write each origin like https://app.example.org:8443, with no path, or * for all")
    return origin


def _host(text: str) -> str:
    if not (match := re.fullmatch(r"(\*|(?:\*\.)?[\w.-]+)(:\d+)?", text.lower())):
        raise ValueError("Write each host like models.example.org or *.example.org, or * for all")
    return match[1].rstrip(".")


def _prefix(text: str) -> str:
    if not PATH_PREFIX.fullmatch(prefix := text.rstrip("/")):
        raise ValueError("Write it like /copulamix, in letters, digits and _.~-")
    return prefix


Keys = Annotated[tuple[SecretStr, ...], NoDecode, BeforeValidator(_split_at_commas)]
_Origins = Annotated[
    tuple[Annotated[str, AfterValidator(_origin)], ...], NoDecode, BeforeValidator(_split_at_commas)
]
_Hosts = Annotated[
    tuple[Annotated[str, AfterValidator(_host)], ...], NoDecode, BeforeValidator(_split_at_commas)
]
_Workers = Annotated[NonNegativeInt, BeforeValidator(lambda n: usable_cores() if n == "auto" else n)]


class Settings(BaseSettings):
    """The service's configuration and limits. Each field is read from COPULAMIX_ and its name."""

    model_config = SettingsConfigDict(env_prefix="COPULAMIX_", env_ignore_empty=True, frozen=True)

    # Where things live
    data_dir: Path = Path("copulamix-data")
    database_url: str | None = Field(default=None, repr=False)
    database_timeout: PositiveFloat = 2.0
    broker_url: str | None = Field(default=None, repr=False)

    # Jobs
    workers: _Workers = Field(default_factory=usable_cores)
    job_time_limit: PositiveFloat = 4 * 3600
    lease_seconds: float = Field(default=15.0, ge=1)
    job_retention_seconds: float | None = Field(default=None, gt=0, allow_inf_nan=False)

    # Access
    api_keys: Keys = ()
    read_keys: Keys = ()
    metrics_keys: Keys = ()
    allow_no_keys: bool = False
    allowed_origins: _Origins = ()
    allowed_hosts: _Hosts = ()
    root_path: Annotated[str, AfterValidator(_prefix)] = ""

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
        return self.database_url or f"sqlite:///{str(self.database_file).translate(_URL_ESCAPES)}"

    @property
    def database_file(self) -> Path:
        """Where the default SQLite database lives."""
        return self.data_dir.expanduser().resolve() / "copulamix.db"

"""The tables. A change here needs a migration: a test compares the two."""

import json
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa


class JsonText(sa.TypeDecorator[Any]):
    """ASCII JSON in a text column: PostgreSQL's JSON types refuse NUL, and jsonb reorders keys."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: sa.Dialect) -> str | None:
        return None if value is None else json.dumps(value, allow_nan=False, separators=(",", ":"))

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> Any:
        return None if value is None else json.loads(value)


class Moment(sa.TypeDecorator[datetime]):
    """Seconds since 1970, so that both databases do arithmetic on times alike. Read as a datetime."""

    impl = sa.Double
    cache_ok = True

    def process_result_value(self, value: float | None, dialect: sa.Dialect) -> datetime | None:
        return None if value is None else datetime.fromtimestamp(round(value, 3), UTC)


def _serial() -> sa.Column[int]:
    return sa.Column("serial", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True)


def _owner(name: str, table: str) -> sa.Column[str]:
    return sa.Column(name, sa.Text, sa.ForeignKey(f"{table}.id", ondelete="CASCADE"), primary_key=True)


metadata = sa.MetaData()

datasets = sa.Table(
    "datasets",
    metadata,
    _serial(),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("name", JsonText, nullable=False),
    sa.Column("n_rows", sa.BigInteger, nullable=False),
    sa.Column("columns", JsonText, nullable=False),
    sa.Column("warnings", JsonText, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    # Null where a process of an earlier release, which was still running, stored the dataset.
    sa.Column("diagnostics", JsonText),
    sa.Column("events", JsonText),
    sqlite_autoincrement=True,
)

blocks = sa.Table(
    "blocks",
    metadata,
    sa.Column("dataset_id", sa.Text, sa.ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("first_row", sa.BigInteger, primary_key=True),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

models = sa.Table(
    "models",
    metadata,
    _serial(),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("dataset_id", sa.Text, sa.ForeignKey("datasets.id"), index=True),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("summary", JsonText, nullable=False),
    sa.Column("document", JsonText, nullable=False),
    sqlite_autoincrement=True,
)

jobs = sa.Table(
    "jobs",
    metadata,
    _serial(),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False, index=True),
    sa.Column("request", JsonText, nullable=False),
    # No foreign keys: a job's record outlives what it read and made.
    sa.Column("dataset_id", sa.Text, nullable=False, index=True),
    sa.Column("model_id", sa.Text),
    sa.Column("stage", sa.Text, nullable=False),
    sa.Column("done", sa.BigInteger, nullable=False),
    sa.Column("total", sa.BigInteger),
    sa.Column("result", JsonText),
    sa.Column("error", JsonText),
    sa.Column("time_limit", sa.Double, nullable=False),
    sa.Column("seconds_used", sa.Double, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("started_at", Moment),
    sa.Column("finished_at", Moment, index=True),
    # The label of the key that started it, and its place among the unfinished jobs: see turns.py.
    sa.Column("owner", sa.Text, nullable=False, server_default=""),
    sa.Column("turn", sa.BigInteger, nullable=False, server_default="0"),
    sqlite_autoincrement=True,
)

units = sa.Table(
    "units",
    metadata,
    _serial(),
    sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id"), nullable=False, index=True),
    sa.Column("phase", sa.Text, nullable=False),
    sa.Column("step", sa.Text, nullable=False),
    sa.Column("first_part", sa.Integer, nullable=False),
    sa.Column("n_parts", sa.Integer, nullable=False),
    sa.Column("priority", sa.Integer, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("attempt", sa.Integer, nullable=False),
    sa.Column("crashes", sa.Integer, nullable=False),
    sa.Column("holder", sa.Text),
    sa.Column("lease_ends_at", Moment),
    sa.Column("parts", JsonText),
    sa.Index("ix_units_next", "status", "priority", "serial"),
    sa.Index("ix_units_of_job", "job_id", "status", "serial"),
    sqlite_autoincrement=True,
)

# For each key's fits, and for its other work: the number of the last claim that took a unit from there.
lanes = sa.Table(
    "lanes",
    metadata,
    sa.Column("owner", sa.Text, primary_key=True),
    sa.Column("is_of_fits", sa.Boolean, primary_key=True),
    sa.Column("served", sa.BigInteger, nullable=False),
)

replies = sa.Table(
    "replies",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("fingerprint", sa.Text, nullable=False),
    sa.Column("reply", JsonText, nullable=False),
    sa.Column("created_at", Moment, nullable=False, index=True),
)

job_labels, model_labels = (
    sa.Table(
        f"{kind}_labels",
        metadata,
        _owner("owner_id", f"{kind}s"),
        sa.Column("digest", sa.Text, primary_key=True, index=True),
    )
    for kind in ("job", "model")
)

replicate_models = sa.Table(
    "replicate_models", metadata, _owner("model_id", "models"), sa.Column("content", JsonText, nullable=False)
)

job_totals = sa.Table(
    "job_totals",
    metadata,
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("status", sa.Text, primary_key=True),
    sa.Column("bucket", sa.Integer, primary_key=True),
    sa.Column("n_jobs", sa.BigInteger, nullable=False),
    sa.Column("seconds", sa.Double, nullable=False),
)

# One row, which is written to learn whether anything can be. Without a key, replication refuses that.
probe = sa.Table(
    "probe",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("written_at", Moment, nullable=False),
)

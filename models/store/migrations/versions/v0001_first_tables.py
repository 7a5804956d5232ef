"""Create the first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(**types: type[sa.types.TypeEngine]) -> list[sa.Column]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _optional(**types: type[sa.types.TypeEngine]) -> list[sa.Column]:
    return [sa.Column(name, kind) for name, kind in types.items()]


def _create_numbered(name: str, *columns: sa.Column) -> None:
    serial = sa.Column("serial", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True)
    op.create_table(name, serial, *columns, sqlite_autoincrement=True)


def _create_resource(name: str, *columns: sa.Column) -> None:
    identifier = sa.Column("id", sa.Text, nullable=False, unique=True)
    _create_numbered(name, identifier, *_required(created_at=sa.Double), *columns)


def upgrade() -> None:
    _create_resource(
        "datasets", *_required(name=sa.Text, n_rows=sa.BigInteger, columns=sa.Text, warnings=sa.Text)
    )
    op.create_table(
        "blocks",
        sa.Column("dataset_id", sa.Text, sa.ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("first_row", sa.BigInteger, primary_key=True),
        *_required(content=sa.LargeBinary),
    )
    _create_resource(
        "models",
        sa.Column("dataset_id", sa.Text, sa.ForeignKey("datasets.id"), index=True),
        *_required(version=sa.Integer, summary=sa.Text, document=sa.Text),
    )
    _create_resource(
        "jobs",
        sa.Column("status", sa.Text, nullable=False, index=True),
        *_required(kind=sa.Text, request=sa.Text, dataset_id=sa.Text, stage=sa.Text, done=sa.BigInteger),
        *_required(time_limit=sa.Double, seconds_used=sa.Double),
        *_optional(model_id=sa.Text, total=sa.BigInteger, result=sa.Text, error=sa.Text),
        *_optional(started_at=sa.Double, finished_at=sa.Double),
    )
    _create_numbered(
        "units",
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id"), nullable=False, index=True),
        *_required(phase=sa.Text, step=sa.Text, first_part=sa.Integer, n_parts=sa.Integer),
        *_required(priority=sa.Integer, status=sa.Text, attempt=sa.Integer, crashes=sa.Integer),
        *_optional(holder=sa.Text, lease_ends_at=sa.Double, parts=sa.Text),
    )
    op.create_index("ix_units_next", "units", ["status", "priority", "serial"])
    op.create_table(
        "replies",
        sa.Column("key", sa.Text, primary_key=True),
        *_required(fingerprint=sa.Text, reply=sa.Text),
        sa.Column("created_at", sa.Double, nullable=False, index=True),
    )

"""Add labels, totals of ended jobs, a bootstrap's replicate models, and a row to test writing on."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_BOUNDS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3600.0)


def _owner(name: str, table: str) -> sa.Column:
    return sa.Column(name, sa.Text, sa.ForeignKey(f"{table}.id", ondelete="CASCADE"), primary_key=True)


def upgrade() -> None:
    for kind in ("job", "model"):
        digest = sa.Column("digest", sa.Text, primary_key=True, index=True)
        op.create_table(f"{kind}_labels", _owner("owner_id", f"{kind}s"), digest)
    op.create_table(
        "replicate_models", _owner("model_id", "models"), sa.Column("content", sa.Text, nullable=False)
    )
    op.create_index("ix_jobs_dataset_id", "jobs", ["dataset_id"])
    op.create_index("ix_jobs_finished_at", "jobs", ["finished_at"])

    op.create_table(
        "probe",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("written_at", sa.Double, nullable=False),
    )
    op.execute("INSERT INTO probe VALUES ('probe', 0)")

    op.create_table(
        "job_totals",
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("status", sa.Text, primary_key=True),
        sa.Column("bucket", sa.Integer, primary_key=True),
        sa.Column("n_jobs", sa.BigInteger, nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
    )
    buckets = " ".join(
        f"WHEN finished_at - started_at <= {bound} THEN {k}" for k, bound in enumerate(_BOUNDS)
    )
    op.execute(
        f"INSERT INTO job_totals SELECT kind, status, CASE {buckets} ELSE {len(_BOUNDS)} END, COUNT(*), "
        "COALESCE(SUM(finished_at - started_at), 0) FROM jobs WHERE status NOT IN ('queued', 'running') "
        "GROUP BY 1, 2, 3"
    )

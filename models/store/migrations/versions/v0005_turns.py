"""Add whose job each is, and whose turn comes next."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("owner", sa.Text, nullable=False, server_default=""))
    op.add_column("jobs", sa.Column("turn", sa.BigInteger, nullable=False, server_default="0"))
    op.create_index("ix_units_of_job", "units", ["job_id", "status", "serial"])
    op.create_table(
        "lanes",
        sa.Column("owner", sa.Text, primary_key=True),
        sa.Column("is_of_fits", sa.Boolean, primary_key=True),
        sa.Column("served", sa.BigInteger, nullable=False),
    )

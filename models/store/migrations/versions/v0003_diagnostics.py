"""Add the diagnostics of datasets.

Revisions 1 and 2 stored a reader's messages as plain text. A fit repeats those about its own columns, so
their columns are found here, once, in the wording of those releases. They all stay warnings.
"""

import json
import re

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_RENAMED = " In the dataset, that is "
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NAMES = re.compile(rf"(?:[Cc]olumns?| in) ((?:(?:{_QUOTED})(?:, )?)+)( and [\d,]+ more)?")
_GAP_CODE = ", a usual code for a gap, "


def _columns_of(message: str, names: list[str]) -> list[str]:
    """All of them, if the message's list was cut short."""
    lists = _NAMES.findall(message.rpartition(_RENAMED)[2])
    if any(more for _, more in lists):
        return names
    found = {name for listed, _ in lists for name in re.findall(_QUOTED, listed)}
    return [name for name in names if repr(name if len(name) <= 60 else name[:57] + "...") in found]


def upgrade() -> None:
    op.add_column("datasets", sa.Column("diagnostics", sa.Text))
    datasets = sa.table("datasets", *map(sa.column, ("id", "columns", "warnings", "diagnostics")))
    connection, row = op.get_bind(), datasets.c
    for dataset_id in connection.scalars(sa.select(row.id).where(row.warnings != "[]")).all():
        stored = connection.execute(sa.select(row["columns"], row.warnings).where(row.id == dataset_id)).one()
        columns, messages = map(json.loads, stored)
        diagnostics = [
            {
                "code": "gap_code" if _GAP_CODE in message else "unclassified",
                "severity": "warning",
                "columns": _columns_of(message, [column["name"] for column in columns]),
                "message": message,
            }
            for message in messages
        ]
        connection.execute(
            datasets.update().where(row.id == dataset_id).values(diagnostics=json.dumps(diagnostics))
        )

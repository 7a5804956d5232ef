"""The lists `warnings` and `diagnostics`, which say what the service did and what may be unreliable."""

from typing import Annotated, Any

from pydantic import BaseModel, Field, model_validator

from app.schemas.base import Answer, Many
from models.copula.diagnostics import Severity, to_fields


class DiagnosticAnswer(BaseModel):
    """A warning or a note, in a form that a program can act on."""

    code: str = Field(
        description="A stable name for the cause. docs/reference/diagnostics.md lists the codes."
    )
    severity: Severity = Field(
        description="A `warning` means that the answer may be wrong, or that you should act. A `note` "
        "only says what was done."
    )
    columns: Many[str] = Field(default=[], description="The columns that it concerns, if any.")
    message: str = Field(description="The text, whose wording may change between releases.")
    facts: dict[str, Any] = Field(default={}, description="Figures that the message mentions.")


Diagnostics = Annotated[
    Many[DiagnosticAnswer],
    Field(description="The same messages as `warnings`, each with its code and severity."),
]


class Diagnosed(Answer):
    """An answer whose `diagnostics` are made from the Diagnostic objects that are given as its `warnings`."""

    warnings: list[str] = Field(description="The text of every warning and note.")
    diagnostics: Diagnostics = Field(default=[])

    @model_validator(mode="before")
    @classmethod
    def _with_diagnostics(cls, given: Any) -> Any:
        if isinstance(given, dict) and "warnings" in given and "diagnostics" not in given:
            return given | to_fields(given["warnings"])
        return given

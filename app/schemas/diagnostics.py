"""The lists `warnings` and `diagnostics`, which say what the service did and what may be unreliable."""

from typing import Annotated, Any

from pydantic import BaseModel, Field, model_validator

from app.schemas.base import Answer, Many
from models.copula.diagnostics import Severity, to_fields


class DiagnosticAnswer(BaseModel):
    code: str = Field(description="The cause, for programs. docs/diagnostics.md lists the codes.")
    severity: Severity = Field(
        description="`warning`: the answer may be wrong, or you should act. `note`: only what was done."
    )
    columns: Many[str] = Field(default=[], description="Those that it is about, if it is about some.")
    message: str = Field(description="For people. Its wording may change.")
    facts: dict[str, Any] = Field(default={}, description="Figures that the message mentions.")


Diagnostics = Annotated[
    Many[DiagnosticAnswer], Field(description="One for each of `warnings`, with its code and severity.")
]


class Diagnosed(Answer):
    """An answer whose `diagnostics` are made from the Diagnostic objects that are given as its `warnings`."""

    warnings: list[str] = Field(description="Every message, notes included.")
    diagnostics: Diagnostics = Field(default=[])

    @model_validator(mode="before")
    @classmethod
    def _with_diagnostics(cls, given: Any) -> Any:
        if isinstance(given, dict) and "warnings" in given and "diagnostics" not in given:
            return given | to_fields(given["warnings"])
        return given

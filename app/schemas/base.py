"""The bases of every request and answer."""

from typing import Annotated, Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field, model_validator

Item = TypeVar("Item")

# A list whose first bad item ends the check, so that a million of them do not make a million errors.
Many = Annotated[list[Item], Field(fail_fast=True)]

_MOST_FIELDS = 100


class Strict(BaseModel):
    """A request: no unknown field, no NaN or Infinity, and no guessing that "3" or true is a number."""

    # With a length limit pydantic also refuses lone surrogates, which could not be sent back as UTF-8.
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, str_max_length=10_000)

    @model_validator(mode="before")
    @classmethod
    def _has_few_fields(cls, value: Any) -> Any:
        if isinstance(value, dict) and len(value) > _MOST_FIELDS:
            raise ValueError(
                f"It has {len(value)} fields, far more than any request has. Check it against /docs"
            )
        return value


class Answer(BaseModel):
    """An answer, which can be made from one of the store's records."""

    model_config = ConfigDict(from_attributes=True)


class Listing(Answer, Generic[Item]):
    """One page of a list."""

    items: list[Item] = Field(description="Newest first.")
    next: str | None = Field(description="The `cursor` of the next page, or null on the last.")


class ProblemDetails(Answer):
    """An error, as the problem details of RFC 9457."""

    type: str = Field(description="Always `about:blank`; `code` tells errors apart.")
    title: str = Field(description="The phrase of the HTTP status.")
    status: int = Field(description="The HTTP status code.")
    detail: str = Field(description="The cause and the remedy, in words that may change.")
    code: str = Field(
        default="", description="A stable name for the cause. docs/reference/diagnostics.md lists the codes."
    )
    facts: dict[str, Any] = Field(default={}, description="Figures and names that `detail` mentions.")


IsoDate = Annotated[str, Field(json_schema_extra={"format": "date"})]

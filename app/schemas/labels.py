"""What a caller may attach to a job or a model, to find it again."""

from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator

from app.schemas.base import Answer, Strict

MAX_TAGS = 50

_Text = Annotated[str, Field(max_length=1000)]
_Key = Annotated[str, Field(min_length=1, max_length=255)]


class Labels(Strict):
    """The fields that fits and model documents share."""

    name: _Text | None = Field(
        default=None, description="A name by which to find it again. It need not be unique."
    )
    tags: Annotated[dict[_Key, _Text], Field(max_length=MAX_TAGS, fail_fast=True)] | None = Field(
        default=None,
        description="Key-value pairs of text. Lists can be filtered by them with `tag=key:value`.",
    )

    @model_validator(mode="after")
    def _keys_can_be_filtered_by(self) -> Self:
        for key in self.tags or ():
            if ":" in key:
                raise ValueError(
                    f"The key {key!r:.40} in tags holds a colon, which separates key and value in a filter. "
                    "Leave it out"
                )
        return self


class LabelChanges(Labels):
    """A field that is left out stays as it is, and null removes it. `tags` replaces all of the tags."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"name": "FX book", "tags": {"desk": "fx"}}]})


class Labelled(Answer):
    """The name and tags that were given to a job or a model."""

    name: str | None = None
    tags: dict[str, str] = Field(default={})

"""From the flags of `copulamix fit` and `copulamix events` to the API's own requests, which check them."""

import json
import re
from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from app.problems import describe_faults
from app.schemas.events import EventsRequest
from app.schemas.fits import FitRequest
from app.tables import ReadOptions
from models.copula import fields
from models.copula.arrays import Json
from models.copula.data.events.request import EventOptions
from models.copula.errors import InputError
from models.copula.fit_fields import FIT_FIELDS
from models.copula.options import MARGIN_CHOICES

Request = TypeVar("Request", bound=BaseModel)

_BOOTSTRAP_FIELDS = {
    "bootstrap": "replicates",
    "block_length": "block_length",
    "bootstrap_seed": "seed",
    "bootstrap_method": "method",
    "reselect": "reselect",
}


def read_options(flags: Json) -> ReadOptions:
    return _checked(ReadOptions, {name: flags[name] for name in ReadOptions.model_fields if name in flags})


def fit_request(flags: Json, names: Sequence[str]) -> Json:
    """`names` are the table's columns, so that a comma inside one is not taken for a separator."""
    request = {name: flags[name] for name in FitRequest.model_fields if name in flags}
    for name in (name for name, field in FIT_FIELDS.items() if field.is_list_of_names and name in request):
        request[name] = [part for text in request[name] for part in _split(text, text in names)]
    if "margins" in request:
        request["margins"] = _margins(request["margins"], names)
    if "censored" in request:
        request["censored"] = {
            name: sides for text in request["censored"] for name, sides in _censored(text).items()
        }
    if "tags" in request:
        request["tags"] = {key: value for key, _, value in (text.partition("=") for text in request["tags"])}
    if "components" in request:
        request["components"] = _components(request["components"])
    if bootstrap := {field: flags[flag] for flag, field in _BOOTSTRAP_FIELDS.items() if flag in flags}:
        request["bootstrap"] = bootstrap
    return _checked(FitRequest, request | {"dataset_id": "the file"}).for_job()


def events_options(flags: Json, names: Sequence[str]) -> EventOptions:
    """`names` are as for `fit_request`."""
    request = {name: flags[name] for name in EventsRequest.model_fields if name in flags}
    for name in request.keys() & {"others", "below"}:
        request[name] = [part for text in request[name] for part in _split(text, text in names)]
    return _checked(EventsRequest, request).options()


def _split(text: str, is_whole: bool = False) -> list[str]:
    return [text] if is_whole else [part.strip() for part in text.split(",")]


def _margins(texts: Sequence[str], names: Sequence[str]) -> Any:
    if len(texts) == 1 and texts[0].lstrip().startswith("{"):
        return _json("margins", texts[0], '{"a": {"family": "gev"}}')
    parts = [part for text in texts for part in _split(text, text.rpartition("=")[0] in names)]
    if all("=" in part for part in parts):
        by_column = dict(part.rsplit("=", 1) for part in parts)
        for family in by_column.values():
            fields.choice("margin", family, MARGIN_CHOICES)
        return by_column
    if len(parts) > 1:
        raise InputError(
            "Give --margins one family for all columns, or COLUMN=FAMILY for each that needs one."
        )
    return fields.choice("margin", parts[0], MARGIN_CHOICES)


def _components(text: str) -> Any:
    if not text.lstrip().startswith(("[", "{")):
        return [{"family": family} for family in _split(text)]
    return _json("components", text, '[{"family": "t"}]')


def _censored(text: str) -> Json:
    if text.lstrip().startswith("{"):
        return _json("censored", text, '{"loss": {"right": "flag"}}')
    if not (parts := re.fullmatch(r"(.+)=(left|right):(.+)", text, re.DOTALL)):
        raise InputError("Give --censored a column, its side and its indicator column, as loss=right:flag.")
    return {parts[1]: {parts[2]: parts[3]}}


def _json(flag: str, text: str, example: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"--{flag} is not valid JSON ({error}); try {example}.") from None


def _checked(schema: type[Request], given: Json) -> Request:
    try:
        return schema.model_validate(given)
    except ValidationError as error:
        raise InputError(describe_faults(error.errors()).removeprefix("body: ")) from None

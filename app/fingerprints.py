"""What identifies a request under an idempotency key, in the same words from one release to the next.

The first release wrote out every field with its default, so those fields and defaults are fixed here. Any
later field counts only when it is not at its default, and needs no line in this file.
"""

import json
from typing import Any

from pydantic import BaseModel

from models.copula.arrays import Json


def _nulls(names: str) -> Json:
    return dict.fromkeys(names.split())


_BOOTSTRAP = {"replicates": 200, "seed": 0, "block_length": None}
# By the last part of the route, and then by field.
_FIRST_DEFAULTS: dict[str, Json] = {
    "bootstrap": _BOOTSTRAP,
    "goodness-of-fit": {"replicates": 200, "seed": 0},
    "fits": _nulls("dataset_id data columns start end families components weights bootstrap")
    | {"transform": "none", "margins": "empirical", "selection": "stepwise", "criterion": "aicc"}
    | {"solver": "interior_point", "seed": 0},
    "fits.bootstrap": _BOOTSTRAP,
    "fits.components": _nulls("family weight reflect theta df correlation"),
    "datasets": _nulls("format sheet encoding separator decimal percent date_order header_row first_row")
    | _nulls("last_row comment row_names")
    | {"missing": [], "text_columns": [], "date_columns": [], "number_columns": [], "name": None},
}


def of_body(body: BaseModel, path: str) -> bytes:
    """A request's body as canonical JSON, for the route at `path`."""
    return json.dumps(_stable(body, path.rpartition("/")[2]), sort_keys=True).encode()


def of_upload_options(options: BaseModel) -> bytes:
    fields = ", ".join(f"{name}={value!a}" for name, value in _stable(options, "datasets").items())
    return f"UploadOptions({fields})".encode()


def _stable(value: Any, place: str) -> Any:
    if isinstance(value, dict):
        return {key: _stable(item, f"{place}.*") for key, item in value.items()}
    # A fit's rows can hold a million values, and no schema.
    if isinstance(value, list) and place != "fits.data.rows":
        return [_stable(item, place) for item in value]
    if not isinstance(value, BaseModel):
        return value
    fields, declared = dict(_FIRST_DEFAULTS.get(place, {})), type(value).model_fields
    for name, given in value:
        is_default = name in declared and given == declared[name].get_default(call_default_factory=True)
        if name in value.model_fields_set and (name in fields or not is_default):
            fields[name] = _stable(given, f"{place}.{name}")
    return fields

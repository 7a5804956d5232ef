import json
from pathlib import Path

from pydantic import create_model

from app import fingerprints
from app.schemas.datasets import UploadOptions
from app.schemas.fits import FitRequest
from app.schemas.jobs import BootstrapRequest

# Requests, and what release 0.1.0 stored for them. Each one's key is its place in the list.
RELEASED = json.loads((Path(__file__).parents[1] / "fixtures/replies_v1.json").read_text())


def test_a_key_that_the_first_release_stored_still_gets_its_answer(client):
    for number, stored in enumerate(RELEASED):
        client.app.state.store.replies.once(stored["key"], stored["fingerprint"], stored["reply"].copy)
        again = client.post(stored["path"], headers={"Idempotency-Key": str(number)}, **stored["sent"])
        assert again.json() == stored["reply"]["body"], stored["path"]
    labelled = RELEASED[1]["sent"]["json"] | {"name": "another"}
    assert client.post("/fits", json=labelled, headers={"Idempotency-Key": "1"}).status_code == 422


def test_a_field_that_is_added_at_any_depth_counts_only_away_from_its_default():
    inner = create_model("Inner", __base__=BootstrapRequest, novelty=(int, 1))
    later = create_model("Later", __base__=FitRequest, novelty=(int, 1), bootstrap=(inner | None, None))

    def of(schema, bootstrap=(), **fields):
        return fingerprints.of_body(schema(dataset_id="x", bootstrap=dict(bootstrap), **fields), "/fits")

    assert of(FitRequest) == of(later) == of(later, {"novelty": 1}, novelty=1)
    assert len({of(later), of(later, novelty=2), of(later, {"novelty": 2})}) == 3


def test_an_upload_is_identified_as_it_was_whatever_options_are_added():
    later = create_model("Later", __base__=UploadOptions, novelty=(int, 1))
    assert fingerprints.of_upload_options(later(name="é", missing=["-9"])) == (
        b"UploadOptions(format=None, sheet=None, encoding=None, separator=None, decimal=None, percent=None, "
        b"date_order=None, header_row=None, first_row=None, last_row=None, comment=None, row_names=None, "
        b"missing=['-9'], text_columns=[], date_columns=[], number_columns=[], name='\\xe9')"
    )
    assert fingerprints.of_upload_options(later(novelty=2)) != fingerprints.of_upload_options(later())

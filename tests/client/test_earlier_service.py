"""The client against release d0380b3, whose answers have no diagnostics and whose problems have no code."""

import httpx
import numpy as np
import pytest

import copulamix
from tests.support.samples import correlated_rows

GAUSSIAN = [{"family": "gaussian"}]


def as_released(value):
    if isinstance(value, dict):
        return {
            k: as_released(item) for k, item in value.items() if k not in ("diagnostics", "code", "facts")
        }
    return [as_released(item) for item in value] if isinstance(value, list) else value


def through(http, change):
    """A client of the in-process service, whose JSON answers are changed on the way."""

    def answer(request):
        headers = {name: value for name, value in request.headers.items() if name != "host"}
        sent = http.request(
            request.method, request.url.raw_path.decode(), content=request.read(), headers=headers
        )
        if "json" in sent.headers.get("content-type", ""):
            return httpx.Response(sent.status_code, json=change(sent.json()))
        return httpx.Response(sent.status_code, content=sent.content)

    service = copulamix.Client()
    service._connection.http = httpx.Client(base_url=service.url, transport=httpx.MockTransport(answer))
    return service


def reworded(value):
    return value | {"detail": "Zu viel."} if "detail" in value else value


@pytest.mark.parametrize("change", [as_released, reworded])
def test_batches_are_split_by_the_code_or_else_by_the_released_words(make_client, change):
    with through(make_client(max_samples=100, max_points=70), change) as service:
        model = service.import_model({"dimension": 2, "components": [{"family": "clayton", "theta": 1}]})
        u, v = (points := model.samples(300, seed=0)).T
        np.testing.assert_allclose(model.density(points), 2 * u * v / (u + v - u * v) ** 3, rtol=1e-9)


def test_every_message_of_an_earlier_service_is_a_warning(client):
    a, b = np.transpose(correlated_rows()["rows"])
    with through(client, as_released) as service:
        with pytest.warns(copulamix.CopulamixWarning, match="atoms"):
            model = service.fit({"a": np.maximum(a, 0), "b": b}, components=GAUSSIAN)
        with pytest.warns(copulamix.CopulamixWarning, match="beyond its data"):
            answer = model.quantiles([0.9999])
        with pytest.raises(copulamix.Problem) as refusal:
            model.quantiles([2])
    said = [*model.diagnostics, *answer.diagnostics]
    assert [(each.code, each.severity) for each in said] == [("unclassified", "warning")] * 2
    assert (refusal.value.status, refusal.value.code) == (422, None)


@pytest.mark.parametrize("change", [as_released, reworded])
def test_a_batch_that_would_take_too_long_is_split_too(make_client, change):
    http = make_client(max_query_seconds=0.1)
    points = np.random.default_rng(0).random((60_000, 2))
    with through(http, change) as service:
        model = service.import_model({"dimension": 2, "components": [{"family": "clayton", "theta": 1}]})
        whole = http.post(f"/models/{model.id}/cdf", json={"u": points.tolist()}).json()
        u, v = points.T
        np.testing.assert_allclose(model.cdf(points), u * v / (u + v - u * v), rtol=1e-8)
    assert whole["code"] == "batch_too_large"
    assert 0 < whole["facts"]["most"] < len(points)

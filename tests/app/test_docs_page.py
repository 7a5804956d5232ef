import json
import re

from tests.support.samples import ended, model_of, submit


def examples(client, path):
    content = client.get("/openapi.json").json()["paths"][path]["post"]["requestBody"]["content"]
    listed = content["application/json"]["examples"].values()
    return [example["value"] for example in listed if "runs as it is" in example["summary"]]


def test_the_root_leads_to_docs_whose_files_are_all_served_here(client):
    links = re.findall(r'(?:src|href)="([^"]+)"', client.get("/").text)
    assert len(links) >= 2
    assert all(link.startswith("/") and client.get(link).status_code == 200 for link in links)


def test_the_examples_run_as_they_are(client):
    searched, fixed = (model_of(client, submit(client, "/fits", body)) for body in examples(client, "/fits"))
    assert searched["fit"]["converged"]
    assert fixed["bootstrap"]["replicates"] == 200
    document, assumptions = examples(client, "/models")
    assert client.post("/models", json=assumptions).status_code == 201
    assert client.post("/models", json=document).status_code == 201


def test_the_examples_that_need_an_id_run_on_the_example_datasets(client):
    document = client.get("/openapi.json").json()

    def content(path):
        return document["paths"][path]["post"]["requestBody"]["content"]

    def of_schema(name):
        return document["components"]["schemas"][name]["examples"][0]

    prices, river = (
        client.post("/datasets", content=content("/datasets")["text/csv"]["examples"][name]["value"]).json()[
            "id"
        ]
        for name in ("prices", "river")
    )

    def pasted(path, name="dataset"):
        text = json.dumps(content(path)["application/json"]["examples"][name]["value"])
        return json.loads(text.replace("the id from POST /datasets", prices))

    client.post("/datasets/join", json={"dataset_ids": [prices, river]}).raise_for_status()
    client.post(f"/datasets/{river}/events", json=of_schema("EventsRequest")).raise_for_status()
    model = model_of(client, submit(client, "/fits", pasted("/fits", "prices")))["id"]
    for route in ("backtest", "score", "residuals", "update"):
        client.post(
            f"/models/{model}/{route}", json=pasted(f"/models/{{model_id}}/{route}")
        ).raise_for_status()
    assert ended(client, submit(client, "/backtests", pasted("/backtests")))["status"] == "succeeded"
    csv = content("/models/{model_id}/predict")["text/csv"]["example"]
    headers = {"Content-Type": "text/csv"}
    client.post(f"/models/{model}/predict", content=csv, headers=headers).raise_for_status()


def test_predict_offers_only_the_scale_that_it_accepts(client):
    operation = client.get("/openapi.json").json()["paths"]["/models/{model_id}/predict"]["post"]
    assert [p["schema"]["enum"] for p in operation["parameters"] if p["name"] == "scale"] == [["data"]]


def test_unknown_routes_and_methods_are_problems(client):
    for response, status in ((client.get("/nowhere"), 404), (client.put("/fits"), 405)):
        assert response.headers["content-type"] == "application/problem+json"
        assert response.status_code == response.json()["status"] == status
    assert client.put("/models/any").headers["allow"] == "GET, HEAD, PATCH, DELETE"

import re

from tests.support.samples import model_of, submit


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


def test_unknown_routes_and_methods_are_problems(client):
    for response, status in ((client.get("/nowhere"), 404), (client.put("/fits"), 405)):
        assert response.headers["content-type"] == "application/problem+json"
        assert response.status_code == response.json()["status"] == status
    assert client.put("/models/any").headers["allow"] == "GET, HEAD, PATCH, DELETE"

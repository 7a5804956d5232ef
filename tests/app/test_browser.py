"""The report and Swagger UI in headless Chromium, which may reach our own server and nothing else."""

import json
import math
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright
from scipy import stats

from tests.support.samples import correlated_rows, model_of, quick_fit, submit
from tests.support.services import find_program

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[2] / "docs" / "example.csv"
MARKUP = ["<script>document.title='run'</script>", '"><img src=x> $\\frac{$']

expect.set_options(timeout=90_000)


@pytest.fixture(scope="module")
def browser():
    program = find_program("chromium")
    with sync_playwright() as playwright:
        no_lookups = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=program, args=[no_lookups])


@pytest.fixture
def page(browser, server):
    """It fails the test if it logs an error, or asks for anything from elsewhere."""
    faults = []

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    with browser.new_context(viewport={"width": 1100, "height": 900}, base_url=server.url) as context:
        context.route(lambda url: not url.startswith(f"{server.url}/"), refuse)
        context.set_default_timeout(90_000)
        opened = context.new_page()
        opened.on("pageerror", faults.append)
        opened.on("console", lambda message: message.type == "error" and faults.append(message.text))
        yield opened
    assert not faults


def open_report(page, server, request):
    model = model_of(server.http, submit(server.http, "/fits", request))
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(f"/models/{model['id']}/report")
    assert [url for url in asked if not url.startswith("data:")] == [page.url]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 700)")
    for width in (380, 1100):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    return model


def test_a_report_of_two_columns_keeps_names_as_text_and_folds_the_path(page, server):
    model = open_report(page, server, {"data": correlated_rows() | {"columns": MARKUP}})
    assert page.locator("header .name").all_inner_texts() == MARKUP
    assert (page.locator("script").count(), page.locator("img").count()) == (0, 1)
    sections = ["Components", "Data against model", "Tail concentration", "Margins", "Selection path"]
    assert page.locator("h2").all_inner_texts() == sections

    path, rows = model["fit"]["path"], page.locator("#path ~ * tbody tr:visible")
    accepted = sum(entry["accepted"] for entry in path)
    assert rows.count() == accepted < len(path)
    page.locator("#candidates summary").click()
    assert rows.count() == accepted + len(path)


def test_a_report_of_twenty_columns_fits_the_page_and_picks_out_pairs(page, server):
    open_report(page, server, quick_fit(data=correlated_rows(n=500, p=20)))
    assert page.locator(".matrix td:visible").count() == 190
    assert page.evaluate(
        "[...document.querySelectorAll('.scroll')].every(e => e.scrollWidth <= e.clientWidth)"
    )
    assert page.locator("#dependence tbody tr").count() == 12
    assert page.get_by_role("img", name="Quantiles").count() == 20
    assert page.get_by_role("img", name="Six pairs").is_visible()


def test_swagger_ui_uploads_fits_and_gives_a_density(page, server):
    def opened(name):
        block = page.locator(f".opblock[id$='-{name}']")
        block.locator(".opblock-summary-control").click()
        return block

    def executed(block, status):
        block.get_by_role("button", name="Execute").click()
        answer = block.locator(".live-responses-table tbody")
        expect(answer.locator(".response-col_status")).to_have_text(str(status))
        return json.loads(answer.locator(".highlight-code code").inner_text())

    page.goto("/")
    upload = opened("create_dataset")
    upload.get_by_label("Request content type").select_option("multipart/form-data")
    upload.locator("input[type=file]").set_input_files(EXAMPLE)
    dataset = executed(upload, 201)
    assert dataset["name"] == "example.csv"

    fit = opened("start_fit")
    request = {"dataset_id": dataset["id"], "columns": ["bank", "insurer"], "transform": "log_returns"}
    fit.locator("textarea").fill(json.dumps(request | {"components": [{"family": "gaussian"}]}))
    model = model_of(server.http, executed(fit, 202))

    density = opened("read_density")
    density.get_by_placeholder("model_id").fill(model["id"])
    scores = stats.norm.ppf([0.2, 0.7])  # the point that the page comes filled in with
    joint = stats.multivariate_normal(cov=model["components"][0]["correlation"]).pdf(scores)
    assert executed(density, 200)["density"] == pytest.approx([joint / math.prod(stats.norm.pdf(scores))])

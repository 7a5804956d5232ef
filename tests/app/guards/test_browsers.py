import pytest
from playwright.sync_api import sync_playwright

from tests.support.services import Nginx, find_program

TABLE = "a,b\n1,2\n3,5\n"
FIREFOX = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"
POWERSHELL = "Mozilla/5.0 (Windows NT; Windows NT 10.0; en-US) WindowsPowerShell/5.1.19041.4648"
OTHER = "https://other.test"


@pytest.mark.slow
def test_in_chromium_another_site_stores_nothing_and_a_foreign_name_reads_nothing(server, tmp_path):
    store = (
        "url => fetch(url, {method: 'POST', mode: 'no-cors', body: 'a,b\\n1,2\\n3,5'}).then(r => r.status)"
    )
    port, refused_before = server.http.base_url.port, server.log.count('"status": 403')
    with Nginx(tmp_path, "return 200 'another site';") as other, sync_playwright() as playwright:
        flags = ["--host-resolver-rules=MAP *.test 127.0.0.1", "--no-proxy-server"]
        page = playwright.chromium.launch(executable_path=find_program("chromium"), args=flags).new_page()
        for site in (other.url, f"http://other.test:{other.port}"):
            page.goto(site)
            page.evaluate(store, f"{server.url}/datasets")
        assert server.log.count('"status": 403') == refused_before + 2
        assert page.goto(f"http://rebound.test:{port}/datasets").status == 403
        page.goto(f"http://localhost:{port}/healthz")
        assert page.evaluate(store, "/datasets") == 201
    assert len(server.http.get("/datasets").json()["items"]) == 1


def test_a_write_is_judged_by_where_its_page_came_from(client):
    for headers, status in [
        ({"Origin": OTHER}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://localhost:3000", "Host": "localhost:8000"}, 403),
        ({"Sec-Fetch-Site": "same-site", "Host": "localhost"}, 403),
        ({"Origin": "http://localhost:8000", "Host": "localhost:8000"}, 201),
        ({"Origin": OTHER, "Sec-Fetch-Site": "same-origin", "Host": "127.0.0.1:8000"}, 201),
        ({"Origin": OTHER, "X-Forwarded-Host": "other.test"}, 201),
        ({}, 201),
    ]:
        assert client.post("/datasets", content=TABLE, headers=headers).status_code == status, headers
    for method, path in (("POST", "/jobs/x/cancel"), ("DELETE", "/models/x"), ("PATCH", "/models/x")):
        detail = client.request(method, path, headers={"Origin": OTHER}).json()["detail"]
        assert "COPULAMIX_ALLOWED_ORIGINS" in detail
        assert "COPULAMIX_ALLOWED_HOSTS" in detail


def test_only_a_browser_is_held_to_the_machines_names_and_only_without_keys(make_client):
    def status(client, host, agent=FIREFOX):
        return client.get("/healthz", headers={"Host": host, "User-Agent": agent}).status_code

    client = make_client(allowed_hosts="Models.test, *.lab.test")
    own = ["localhost:8000", "127.0.0.1", "[::1]:8000", "app.localhost", "models.test.:80", "a.lab.test"]
    foreign = ["other.test", "localhost.other.test", "127.0.0.1.other.test:8000", "xmodels.test"]
    assert [status(client, host) for host in own + foreign] == [200] * len(own) + [403] * len(foreign)
    assert {status(client, "other.test", agent) for agent in (POWERSHELL, "curl/8.5.0", "")} == {200}
    assert status(make_client(api_keys="key"), "other.test") == 200
    assert status(make_client(allow_no_keys=True), "other.test") == 200
    assert status(make_client(allow_no_keys=True, allowed_hosts="localhost"), "other.test") == 403


def test_an_allowed_origin_passes_its_preflight_without_a_key_and_can_read_refusals(make_client):
    client = make_client(allowed_origins="https://App.test:443/", api_keys="key")
    origin = {"Origin": "https://app.test", "Sec-Fetch-Site": "cross-site"}
    asking = {"Access-Control-Request-Method": "PATCH", "Access-Control-Request-Headers": "authorization"}
    answers = [
        client.options("/models/x", headers=origin | asking),
        client.post("/datasets", content=TABLE, headers=origin),
        client.post("/datasets", content=TABLE, headers=origin | {"Authorization": "Bearer key"}),
    ]
    assert [answer.status_code for answer in answers] == [200, 401, 201]
    assert {answer.headers["access-control-allow-origin"] for answer in answers} == {"https://app.test"}
    assert client.options("/models/x", headers={"Origin": OTHER} | asking).status_code == 403


@pytest.mark.parametrize("setting", [{"allowed_origins": "app.test"}, {"allowed_hosts": "http://app.test"}])
def test_a_setting_that_could_never_match_is_refused(make_client, setting):
    with pytest.raises(ValueError, match="Write each"):
        make_client(**setting)

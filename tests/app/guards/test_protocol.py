"""What real clients and a real proxy send, and a real server must take."""

import json
import re
import socket
import subprocess
import time

import httpx
import pytest

from tests.support.samples import DOCUMENT, WAIT, quick_fit, submit
from tests.support.services import Nginx, find_program

OFFER = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABkAAQCAAAAAAIAAAAA"


def exchange(server, *pieces):
    """All that is answered, until the server closes the connection."""
    with socket.create_connection(("127.0.0.1", server.http.base_url.port), timeout=60) as connection:
        for piece in pieces:
            connection.sendall(piece.encode())
            time.sleep(0.02)
        return connection.makefile("rb").read().decode()


def statuses(answers):
    return re.findall(r"HTTP/1.1 (\d+)", answers)


def test_a_bootstrap_from_curl_offering_http2_keeps_its_options(server):
    model = submit(server.http, "/fits", quick_fit(), WAIT)["model_id"]
    command = [find_program("curl"), "--http2", "--noproxy", "*", "--silent", "--header", "Prefer: wait=60"]
    command += ["--json", '{"replicates": 3}', f"{server.url}/models/{model}/bootstrap"]
    job = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (job["status"], job["progress"]["total"]) == ("succeeded", 3)


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("apart", [False, True])
def test_an_offer_to_upgrade_loses_neither_its_body_nor_the_next_request(server, chunked, apart):
    body = json.dumps(DOCUMENT)
    framing = "Transfer-Encoding: chunked" if chunked else f"Content-Length: {len(body)}"
    head = (
        f"POST /models HTTP/1.1\r\nHost: x\r\n{OFFER}\r\nContent-Type: application/json\r\n{framing}\r\n\r\n"
    )
    body = f"{len(body):x}\r\n{body}\r\n0\r\n\r\n" if chunked else body
    pieces = [head, body, head, body, "GET /healthz HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n"]
    assert statuses(exchange(server, *(pieces if apart else ["".join(pieces)]))) == ["201", "201", "200"]


@pytest.mark.parametrize(("kibibytes", "status"), [(127, "200"), (129, "431"), (200, "431"), (900, "431")])
def test_the_limit_on_headers_holds_however_they_arrive(server, kibibytes, status):
    head = (
        f"GET /healthz HTTP/1.1\r\nHost: x\r\nConnection: close\r\nX-Long: {'x' * 1024 * kibibytes}\r\n\r\n"
    )
    for cut in (0, len(head) // 2):
        with socket.create_connection(("127.0.0.1", server.http.base_url.port), timeout=60) as connection:
            connection.sendall(head[:cut].encode())
            time.sleep(0.02)
            connection.sendall(head[cut:].encode())
            assert statuses(connection.recv(100).decode()) == [status]


def test_head_gives_the_headers_of_get_and_no_body(server):
    model = server.http.post("/models", json=DOCUMENT).headers["location"]
    for path in ("/healthz", "/readyz", "/docs", model, "/models/none", f"{model}/samples?n=50000"):
        head, got = server.http.head(path), server.http.get(path)
        assert head.status_code == got.status_code
        for name in ("content-type", "content-length"):
            assert head.headers.get(name) == got.headers.get(name)
    answers = exchange(
        server,
        f"HEAD {model}/samples?n=5000000 HTTP/1.1\r\nHost: x\r\n\r\n",
        "HEAD /healthz HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n",
    )
    assert [part[:12] for part in answers.split("\r\n\r\n")] == ["HTTP/1.1 200", "HTTP/1.1 200", ""]
    assert "Traceback" not in server.log


def test_behind_nginx_under_a_prefix_every_address_leads_back_through_it(server, tmp_path):
    locations = "".join(
        f"location {prefix}/ {{ proxy_pass {server.url}{strip}; "
        f"proxy_set_header X-Forwarded-Prefix {prefix}; }}"
        for prefix, strip in (("/risk/v1", "/"), ("/kept", ""), ("/models", "/"))
    )
    with Nginx(tmp_path, locations) as nginx, httpx.Client(base_url=nginx.url, trust_env=False) as http:
        for prefix in ("/risk/v1", "/kept", "/models"):
            page = http.get(f"{prefix}/", follow_redirects=True).text
            links = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page)
            assert [http.get(link).status_code for link in links] == [200] * 4
            assert http.get(f"{prefix}/openapi.json").json()["servers"] == [{"url": prefix}]
            for path, body in (("fits", quick_fit()), ("models", DOCUMENT)):
                made = http.post(f"{prefix}/{path}", json=body)
                assert http.get(made.headers["location"]).json()["id"] == made.json()["id"]


@pytest.mark.parametrize("resource", ["backtests", "datasets", "fits", "jobs", "models"])
def test_a_stripped_prefix_may_have_the_name_of_a_resource(client, resource):
    assert client.get(f"/{resource}", headers={"X-Forwarded-Prefix": f"/{resource}"}).json()["items"] == []


def test_a_prefix_that_is_set_outranks_the_header_and_opens_no_route(make_client):
    client = make_client(root_path="/risk/", api_keys="key")
    assert [client.get(path).status_code for path in ("/models", "/risk/models", "/healthz")] == [
        401,
        401,
        200,
    ]
    headers = {"Authorization": "Bearer key", "X-Forwarded-Prefix": "/other"}
    assert (
        client.post("/models", json=DOCUMENT, headers=headers).headers["location"].startswith("/risk/models/")
    )


@pytest.mark.parametrize("prefix", ["//elsewhere.test", "/a'<b>", "risk", "/.."])
def test_a_forwarded_prefix_that_is_no_plain_path_is_ignored(client, prefix):
    moved = client.get("/", headers={"X-Forwarded-Prefix": prefix}, follow_redirects=False)
    assert moved.headers["location"] == "/docs"

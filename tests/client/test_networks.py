"""The client behind what companies put in the way: nginx as a gateway and a proxy, on loopback."""

import re
import ssl
import subprocess

import httpx
import pytest

import copulamix
from tests.support.processes import free_port
from tests.support.samples import DOCUMENT
from tests.support.services import Nginx, find_program

ELSEWHERE = "http://copulamix.invalid"


@pytest.fixture(autouse=True)
def _a_plain_environment(monkeypatch):
    for name in ("all_proxy", "http_proxy", "https_proxy", "no_proxy", "ssl_cert_file", "ssl_cert_dir"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)


@pytest.fixture(scope="module")
def gateway(server, tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("gateway"), free_port()
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out ca.pem"
    names = "-subj /CN=localhost -addext subjectAltName=DNS:localhost"
    command = [find_program("openssl"), *request.split(), *names.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    locations = f"""
        listen 127.0.0.1:{port} ssl; ssl_certificate ca.pem; ssl_certificate_key key.pem;
        location / {{ proxy_pass {server.url}; }}
        location /page/ {{ default_type text/html; return 200 '<html>Sign in to copulamix</html>'; }}
        location /away/ {{ return 302 https://localhost/sign-in?token=secret; }}
    """
    with Nginx(folder, locations) as nginx:
        nginx.secure_url, nginx.authority = f"https://localhost:{port}", folder / "ca.pem"
        yield nginx


@pytest.fixture
def no_retry(monkeypatch):
    monkeypatch.setattr("copulamix.connection.time.sleep", lambda _: pytest.fail("It was retried."))


def requests_of(service):
    sent = []
    service._connection.http.event_hooks["request"].append(sent.append)
    return sent


@pytest.mark.usefixtures("no_retry")
def test_a_failure_of_tls_is_named_at_once(gateway):
    with pytest.raises(copulamix.Unreachable, match=r"not trusted: self.signed.*verify="):
        copulamix.Client(gateway.secure_url).models()
    by_number = gateway.secure_url.replace("localhost", "127.0.0.1")
    with pytest.raises(copulamix.Unreachable, match="mismatch"):
        copulamix.Client(by_number, verify=gateway.authority).models()
    with pytest.raises(copulamix.Unreachable, match="http://"):
        copulamix.Client(gateway.url.replace("http", "https")).models()
    with pytest.raises(copulamix.CopulamixError, match="PEM"):
        copulamix.Client(gateway.secure_url, verify="no such file")


def test_a_private_authority_is_trusted_on_localhost_however_it_is_named(gateway, monkeypatch):
    context = ssl.create_default_context(cafile=gateway.authority)
    for verify in (gateway.authority, str(gateway.authority), context, False):
        assert copulamix.Client(gateway.secure_url, verify=verify).is_alive()
    for variable in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
        with monkeypatch.context() as patch:
            patch.setenv(variable, str(gateway.authority))
            assert copulamix.Client(gateway.secure_url).is_alive()


def test_a_login_in_the_address_is_sent_only_without_a_key(server):
    url = server.url.replace("//", "//ann:s%40cret@")
    with pytest.warns(copulamix.CopulamixWarning, match="not sent"):
        keyed = copulamix.Client(url, "the-key")
    for service, header in ((keyed, "Bearer the-key"), (copulamix.Client(url), "Basic YW5uOnNAY3JldA==")):
        sent = requests_of(service)
        service.models()
        assert (sent[0].headers["Authorization"], service.url) == (header, server.url)


def test_a_sign_in_page_is_taken_for_no_answer(gateway):
    service = copulamix.Client(f"{gateway.url}/page")
    model = copulamix.Model(service._connection, "an-id")
    for call in (service.models, service.metrics, model.delete, model.report, model.plot):
        with pytest.raises(copulamix.Problem, match=r"web page.*sign in"):
            call()
    assert not service.is_alive()
    with pytest.raises(copulamix.Problem, match=r"302.*sign in.*/sign-in$"):
        copulamix.Client(f"{gateway.url}/away").models()


@pytest.mark.parametrize("pasted", ["/docs", "/docs/", "/docs#/fits/create_fit", "/openapi.json", "/?x=1 "])
def test_the_address_of_swagger_ui_leads_to_the_service(server, pasted):
    assert copulamix.Client(server.url + pasted).import_model(DOCUMENT).columns == ["a", "b"]


def test_only_the_proxy_for_the_address_counts(gateway, server, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "socks://ann:secret@127.0.0.1:1")
    assert copulamix.Client(server.url).is_alive()
    with pytest.raises(copulamix.CopulamixError, match=r"socks5://127.0.0.1:1,.*httpx\[socks\].*NO_PROXY"):
        copulamix.Client(ELSEWHERE)
    monkeypatch.setenv("HTTP_PROXY", gateway.url)
    assert copulamix.Client(ELSEWHERE).is_alive()
    monkeypatch.setenv("HTTP_PROXY", f"127.0.0.1:{free_port()}")
    with pytest.raises(copulamix.Unreachable, match="through the proxy"):
        copulamix.Client(ELSEWHERE, patience=0).models()
    monkeypatch.setenv("NO_PROXY", ".invalid")
    assert copulamix.Client(ELSEWHERE)._connection.route.proxy is None


def test_a_wait_is_in_whole_seconds_and_a_proxy_that_drops_it_makes_no_busy_loop():
    job = {
        "id": "j",
        "status": "running",
        "warnings": [],
        "progress": {"stage": "", "done": 0, "total": None},
    }
    service = copulamix.Client(progress=False)
    service._connection.http._transport = httpx.MockTransport(lambda _: httpx.Response(200, json=job))
    sent = requests_of(service)
    with pytest.raises(TimeoutError):
        copulamix.Job(service._connection, job).wait(1.1)
    assert all(re.fullmatch(r"wait=[01]", request.headers["Prefer"]) for request in sent)
    assert 2 <= len(sent) <= 8

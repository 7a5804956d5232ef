"""What only a real server shows: bodies that never end or never come, and the log."""

import json
import socket

import pytest

from tests.support.processes import Server, eventually

KEY = "a-secret-key"
JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    limits = {
        "max_upload_bytes": 200_000,
        "max_body_bytes": 100_000,
        "max_json_values": 1000,
        "body_timeout": 1,
    }
    with Server(tmp_path_factory.mktemp("guarded"), workers=0, api_keys=KEY, **limits) as server:
        server.http.headers["Authorization"] = f"Bearer {KEY}"
        yield server


def connect(server):
    return socket.create_connection(("127.0.0.1", server.http.base_url.port), timeout=60)


def status_after_headers(server, length, key=KEY):
    with connect(server) as connection:
        head = (
            f"POST /datasets HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {key}\r\nContent-Length: {length}"
        )
        connection.sendall(f"{head}\r\n\r\n".encode())
        return int(connection.recv(100).split()[1])


def test_a_declared_length_and_a_wrong_key_are_refused_before_any_body(guarded):
    assert status_after_headers(guarded, 10**12) == 413
    assert status_after_headers(guarded, 10**12, key="wrong") == 401


def test_a_body_that_never_comes_times_out(guarded):
    assert status_after_headers(guarded, 10) == 408


def test_a_body_without_end_is_cut_off(guarded):
    def endless():
        while True:
            yield b"1,2\n" * 1000

    response = guarded.http.post("/datasets", content=endless())
    assert response.status_code == 413
    assert "200,000 bytes (COPULAMIX_MAX_UPLOAD_BYTES)" in response.json()["detail"]


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_at_the_limit_passes_and_one_byte_more_does_not(guarded, chunked):
    def status(path, content, headers=JSON):
        return guarded.http.post(
            path, content=iter([content]) if chunked else content, headers=headers
        ).status_code

    table = b"a,b\n" + b"1,2\n" * 49_999
    model = b'{"dimension": 2, "components": [{"family": "frank", "weight": 1, "theta": 2}]}'.ljust(100_000)
    assert [status("/datasets", table), status("/datasets", table + b"\n")] == [201, 413]
    assert [status("/models", model), status("/models", model + b" ")] == [201, 413]
    form = b'--b\r\nContent-Disposition: form-data; name="file"; filename="x"\r\n\r\n' + table
    assert status("/datasets", form, {"Content-Type": "multipart/form-data; boundary=b"}) == 413


@pytest.mark.parametrize(
    ("content", "status", "setting"),
    [(b"[" * 33, 422, "DEPTH"), (b"[" + b"1," * 1000, 413, "VALUES")],
    ids=range(2),
)
def test_json_that_is_costly_to_parse_is_refused_unparsed(guarded, content, status, setting):
    response = guarded.http.post("/models", content=content, headers=JSON)
    assert response.status_code == status
    assert f"COPULAMIX_MAX_JSON_{setting}" in response.json()["detail"]


def test_keys_are_counted_but_colons_in_text_are_not(client):
    assert client.post("/models", json=dict.fromkeys(map(str, range(50_001)))).status_code == 413
    assert client.post("/models", json={"columns": ["12:00:00"] * 30_000}).status_code == 422


def test_headers_without_end_are_cut_off(guarded):
    with connect(guarded) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nHost: x\r\nX-Long: ")
        with pytest.raises(ConnectionError):
            connection.sendall(b"x" * 2**26)
    assert guarded.http.get("/healthz").status_code == 200


def test_the_log_is_json_lines_with_ids_and_without_keys(guarded):
    guarded.http.get("/datasets", headers={"Authorization": "Bearer wrong-secret"})
    guarded.http.get(f"/datasets/x%0Aforged%1B?key={KEY}", headers={"X-Request-ID": "trace-1"})
    eventually(lambda: "trace-1" in guarded.log)
    _banner, *lines = guarded.log.splitlines()
    (event,) = [event for event in map(json.loads, lines) if event.get("request_id") == "trace-1"]
    assert event["path"] == "/datasets/x\nforged\x1b"
    assert (event["route"], event["status"], event["key"]) == ("/datasets/{dataset_id}", 404, "api:1")
    assert "secret" not in guarded.log

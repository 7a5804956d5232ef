import pytest
import redis
from kombu.exceptions import OperationalError

from tests.support.processes import CeleryWorker, free_port
from tests.support.samples import model_of, quick_fit, submit
from tests.support.services import TlsRedis
from worker.broker import QUEUE, Broker, create_celery
from worker.broker_url import BadBrokerUrl, connection_options


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    with TlsRedis(tmp_path_factory.mktemp("tls")) as running:
        yield running


def connects(url):
    """Whether the worker's client does, and whether the API's does."""
    outcomes = []
    with create_celery(url) as celery, celery.connection_for_read() as connection:
        api = redis.Redis.from_pool(redis.ConnectionPool(**connection_options(url)))
        for attempt in (lambda: connection.ensure_connection(max_retries=0), api.ping):
            try:
                outcomes.append(bool(attempt()))
            except (OperationalError, redis.ConnectionError):
                outcomes.append(False)
    return outcomes


def test_both_clients_verify_the_certificate_and_its_name_unless_told_not_to(tls):
    trusted = f"ssl_ca_certs={tls.certificate}"
    for url, expected in [
        (tls.url(""), False),
        (tls.url(trusted), True),
        (tls.url(trusted, host="127.0.0.1"), False),
        (tls.url(f"{trusted}&ssl_check_hostname=false", host="127.0.0.1"), True),
        (tls.url("ssl_cert_reqs=CERT_REQUIRED"), False),
        (tls.url("ssl_cert_reqs=CERT_NONE"), True),
        (tls.url("ssl_cert_reqs=none&db=4&health_check_interval=5"), True),
    ]:
        assert connects(url) == [expected] * 2, url


@pytest.mark.slow
def test_a_job_runs_over_tls_with_options_and_another_programs_celery_variables(
    tls, tmp_path, make_client, monkeypatch
):
    for name in ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND"):
        monkeypatch.setenv(f"CELERY_{name}", f"redis://127.0.0.1:{free_port()}/0")
    monkeypatch.setenv("CELERY_CONFIG_MODULE", "another_program")
    url = tls.url(f"ssl_cert_reqs=CERT_REQUIRED&ssl_ca_certs={tls.certificate}&socket_timeout=5")
    settings = {"broker_url": url, "database_url": f"sqlite:///{tmp_path}/shared.db"}
    client = make_client(run_jobs=False, **settings)
    with CeleryWorker(tmp_path, **settings):
        assert model_of(client, submit(client, "/fits", quick_fit()))["fit"]["converged"]


def test_messages_go_to_the_database_that_the_query_names(tls):
    url = tls.url("ssl_cert_reqs=none&db=5")
    Broker(url).wake(2)
    assert redis.Redis.from_url(url).llen(QUEUE) == 2


@pytest.mark.parametrize(
    ("url", "named"),
    [
        ("amqp://:secret@localhost", "not a Redis URL"),
        ("redis://:secret@localhost/first", "not a number"),
        ("redis://:secret/1@localhost", "host or port"),
        ("redis://:secret@localhost?socket_timeout=long", "socket_timeout"),
        ("redis://:secret@localhost?sokcet_timeout=1", "sokcet_timeout"),
        ("redis://:secret@localhost?ssl_cert_reqs=required", "ssl_cert_reqs"),
        ("rediss://:secret@localhost?ssl_cert_reqs=maybe", "maybe"),
    ],
)
def test_a_url_that_cannot_work_is_refused_without_its_password(url, named):
    with pytest.raises(BadBrokerUrl, match=named) as refusal:
        connection_options(url)
    assert "secret" not in str(refusal.value)

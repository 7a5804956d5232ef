import signal
import socket
import time
from contextlib import closing

import psutil
import psycopg
import pytest

from models.store.database import Database
from models.store.errors import DatabaseUnavailable
from models.store.migrate import migrate
from tests.support.concurrency import together
from tests.support.samples import model_of, quick_fit, submit
from tests.support.services import PgBouncer


@pytest.fixture(scope="module")
def pooler(postgresql):
    with PgBouncer(postgresql) as running:
        yield running


def test_jobs_run_behind_pgbouncer_and_leave_nothing_in_its_sessions(postgresql, pooler, make_client):
    url = pooler.before(postgresql.new_database())
    client = make_client(database_url=url)
    model = model_of(client, submit(client, "/fits", quick_fit(bootstrap={"replicates": 4})))
    answers = together(6, lambda: {client.get(f"/models/{model['id']}").status_code for _ in range(12)})
    assert answers == [{200}] * 6
    with psycopg.connect(url, autocommit=True, prepare_threshold=None) as other:
        assert {other.execute("SHOW idle_in_transaction_session_timeout").fetchone() for _ in range(8)} == {
            ("0",)
        }


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.slow
def test_a_slow_statement_is_waited_for(postgresql, pooler, pooled):
    url = postgresql.new_database()
    with (
        closing(Database(pooler.before(url) if pooled else url, 1)) as database,
        database.write() as connection,
    ):
        assert connection.exec_driver_sql("SELECT 1 FROM pg_sleep(1.4)").scalar() == 1


@pytest.mark.slow
def test_a_connection_that_has_gone_dead_is_given_up_although_the_server_lives(postgresql):
    with closing(Database(postgresql.new_database(), 0.4)) as database:

        def ask_a_frozen_backend():
            with database.statements() as connection:
                backend = psutil.Process(connection.exec_driver_sql("SELECT pg_backend_pid()").scalar())
                backend.send_signal(signal.SIGSTOP)
                try:
                    connection.exec_driver_sql("SELECT 1")
                finally:
                    backend.send_signal(signal.SIGCONT)

        with pytest.raises(DatabaseUnavailable, match="silent"):
            ask_a_frozen_backend()


@pytest.mark.slow
def test_connecting_may_take_as_long_as_the_timeout():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        began = time.monotonic()
        with pytest.raises(DatabaseUnavailable, match="timeout"):
            migrate(f"postgresql://test@127.0.0.1:{mute.getsockname()[1]}/test", 3)
        assert 2.9 < time.monotonic() - began < 30


def test_a_sql_ascii_database_keeps_any_text(postgresql, make_client):
    client = make_client(database_url=postgresql.new_database("ENCODING 'SQL_ASCII' TEMPLATE template0"))
    assert model_of(client, submit(client, "/fits", quick_fit(name="é\U0001f600")))["name"] == "é\U0001f600"


def test_a_read_only_database_is_not_ready_and_says_why(postgresql, make_client):
    url = postgresql.new_database()
    migrate(url)
    client = make_client(run_jobs=False, database_url=f"{url}?options=-cdefault_transaction_read_only%3Don")
    assert client.get("/models").status_code == 200
    unready = client.get("/readyz")
    assert (unready.status_code, "read-only" in unready.json()["detail"]) == (503, True)

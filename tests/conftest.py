"""Fixtures for the whole suite."""

import os
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

import app.cli  # noqa: F401  Sets BLAS to one thread, before anything loads numpy.
from models.loading import loading_for_good
from models.settings import Settings
from models.store.migrate import migrate
from models.store.store import Store
from tests.support.clients import in_process
from tests.support.processes import Server
from tests.support.services import PostgreSQL

_TEST_DATA = os.environ.get("COPULAMIX_TEST_DATA")

# A developer's own settings must not lead a test to their database.
for _name in [name for name in os.environ if name.startswith("COPULAMIX_")]:
    if not _name.startswith("COPULAMIX_TEST_"):
        del os.environ[_name]


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips",
        action="store_true",
        help="fail a test that skips, unless for want of data while COPULAMIX_TEST_DATA is not set",
    )


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    with loading_for_good():
        return (yield)


def pytest_make_parametrize_id(val, argname):
    """Packed files hold the time of packing, and every test process must arrive at the same names."""
    return argname if isinstance(val, bytes) else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips") and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2]
        if _TEST_DATA or "COPULAMIX_TEST_DATA" not in reason:
            report.outcome, report.longrepr = "failed", f"{reason} (and --no-skips is set)"
    return report


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public data sets, which are not part of the project."""
    if not _TEST_DATA or not Path(_TEST_DATA).is_dir():
        pytest.skip("COPULAMIX_TEST_DATA does not name the folder of public data sets")
    return Path(_TEST_DATA).resolve()


@pytest.fixture
def make_client(tmp_path):
    """Makes in-process clients with the given settings. They share one database."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(in_process(tmp_path / "data", **options))


@pytest.fixture
def client(make_client):
    """An in-process client on an empty database, whose jobs run in a thread."""
    return make_client()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real `copulamix serve` with one worker, shared by all tests of a process."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def postgresql():
    with PostgreSQL() as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/test.db"
    return request.getfixturevalue("postgresql").new_database()


@pytest.fixture
def make_store(database_url):
    """Makes stores with the given settings. They share one database."""
    migrate(database_url)
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(
            closing(Store(Settings(database_url=database_url, **options)))
        )


@pytest.fixture
def store(make_store):
    return make_store()

"""Fixtures for the whole suite."""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest

import app.cli  # noqa: F401  Sets BLAS to one thread, before anything loads numpy.
from tests.support.processes import Server

_TEST_DATA = os.environ.get("COPULAMIX_TEST_DATA")

# A developer's own settings must not lead a test to their database.
for _name in [name for name in os.environ if name.startswith("COPULAMIX_")]:
    if not _name.startswith("COPULAMIX_TEST_"):
        del os.environ[_name]


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public data sets, which are not part of the project."""
    if not _TEST_DATA or not Path(_TEST_DATA).is_dir():
        pytest.skip("COPULAMIX_TEST_DATA does not name the folder of public data sets")
    return Path(_TEST_DATA).resolve()


@pytest.fixture
def make_client(tmp_path):
    """Makes in-process clients with the given settings. They share one database."""
    from tests.support.clients import in_process

    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(in_process(tmp_path / "data", **options))


@pytest.fixture
def client(make_client):
    """An in-process client on an empty database, whose jobs run in a thread."""
    return make_client()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """A real `copulamix serve` with one worker, shared by a file's tests."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running

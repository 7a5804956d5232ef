import pytest

from tests.support.cluster import running_cluster


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    # The commands must not import from their working directory.
    for name in ("app", "models", "worker"):
        (folder / f"{name}.py").write_text("raise SystemExit('imported from the working directory')")
    with running_cluster(folder, lease_seconds=3) as running:
        yield running


@pytest.fixture
def cluster(shared_cluster):
    shared_cluster.heal()
    return shared_cluster

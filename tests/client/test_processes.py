"""The client in forked and spawned processes."""

import copy
import multiprocessing
import pickle
import ssl

import numpy as np
import pytest

import copulamix
from tests.support.samples import DOCUMENT, correlated_rows

POINTS = list(np.random.default_rng(0).uniform(0.05, 0.95, size=(60, 3, 2)))
INHERITED = {}


def clayton(points):
    u, v = points.T
    return 3 * (u * v) ** -3 * (u**-2 + v**-2 - 1) ** -2.5


def inherited_density(points):
    return INHERITED["model"].density(points)


@pytest.fixture
def service(server):
    with copulamix.Client(server.url) as client:
        yield client


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forks_get_their_own_answers_and_leave_the_parent_its_socket(service, monkeypatch):
    model = service.import_model(DOCUMENT)
    monkeypatch.setitem(INHERITED, "model", model)
    model.density(POINTS[0])
    with multiprocessing.get_context("fork").Pool(4) as pool:
        found = pool.map_async(inherited_density, POINTS, chunksize=1).get(30)
    np.testing.assert_allclose(found, [clayton(points) for points in POINTS])
    np.testing.assert_allclose(model.density(POINTS[1]), clayton(POINTS[1]))


def test_a_models_method_can_be_sent_to_spawned_processes(service):
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        found = pool.map_async(service.import_model(DOCUMENT).density, POINTS).get(60)
    np.testing.assert_allclose(found, [clayton(points) for points in POINTS])


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_everything_can_be_copied_and_outlives_the_original(server, copied):
    with copulamix.Client(server.url) as service:
        dataset = service.upload(np.array(correlated_rows()["rows"]))
        job = service.start_fit(dataset, components=[{"family": "gaussian"}]).wait()
        model = service.model(job.model_id)
        answer = model.dependence()
        with pytest.raises(copulamix.Problem) as refusal:
            service.model("none")
    client, rows, job, again, answer, problem = copied((service, dataset, job, model, answer, refusal.value))
    assert client.dataset(rows.id).n_rows == len(rows.rows(1000)["column_1"]) == 200
    assert job.refresh().status == "succeeded"
    np.testing.assert_array_equal(again.dependence().kendall_tau, answer.kendall_tau)
    assert (problem.status, problem.code, problem.detail) == (404, refusal.value.code, refusal.value.detail)


def test_a_context_that_cannot_be_pickled_names_the_remedy():
    with pytest.raises(TypeError, match="path of the certificates"):
        pickle.dumps(copulamix.Client("https://localhost", verify=ssl.create_default_context()))


@pytest.mark.slow
def test_closing_a_copy_of_a_local_client_leaves_the_service_running():
    with copulamix.local(workers=0) as service:
        with pickle.loads(pickle.dumps(service)) as other:
            other.import_model(DOCUMENT)
        assert len(service.models()) == 1

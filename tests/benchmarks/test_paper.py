import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.paper import applications, cache, kernels, published, simulations
from benchmarks.support.mixtures import draw, gaussian
from models.copula.mixture import Mixture
from models.copula.queries.basic.dependence import dependence


@pytest.mark.parametrize("method", [published.KERNEL_NORMAL, published.T_COPULA])
def test_the_download_gives_the_papers_log_likelihood(data_dir, method):
    samples = applications.read_samples(data_dir / "as_published" / "fed_h10.csv", None)
    assert [len(values) for values in samples.values()] == [2854, 2191, 663]
    fit = applications.estimate(applications.Task(samples[published.AFTER], method))["fit"]
    assert fit["log_likelihood"] == pytest.approx(published.SCORES[published.AFTER][method][0], abs=0.02)


def test_each_simulated_component_has_the_stated_tau():
    for component in simulations.true_mixture(2, "Clayton-Frank-Gumbel-T5-Normal", 0.6).components:
        assert dependence(Mixture.normalised([component])).kendall_tau[0, 1] == pytest.approx(0.6, abs=1e-6)


def test_the_kernel_and_the_mixture_list_the_grid_in_the_same_order():
    lopsided = [gaussian(0) | {"correlation": [[1, 0.7, -0.5], [0.7, 1, 0], [-0.5, 0, 1]]}]
    truth = simulations.density_on_grid(Mixture.from_document(3, lopsided)).reshape(50, 50, 50)
    estimate = kernels.on_grid(draw(lopsided, 2000, p=3), simulations.grid_axis(3)).reshape(truth.shape)
    orders = itertools.permutations(range(3))
    assert min(orders, key=lambda order: np.abs(estimate.transpose(order) - truth).mean()) == (0, 1, 2)


def test_a_run_that_was_cut_short_computes_only_what_is_missing(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "FOLDER", tmp_path)
    monkeypatch.setattr(cache, "ProcessPoolExecutor", ThreadPoolExecutor)
    assert cache.cached_map("numbers", abs, [-1, -2, -3]) == [1, 2, 3]
    path = tmp_path / "numbers.jsonl"
    path.write_text(path.read_text()[:-2])
    for _ in range(2):
        assert cache.cached_map("numbers", str, [-1, -2, -3, -4]) == [1, 2, "-3", "-4"]

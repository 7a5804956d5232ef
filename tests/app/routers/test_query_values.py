"""Known values through HTTP: the arbitrary-precision reference, and inputs that broke other software."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from benchmarks.support.mixtures import archimedean, gaussian, student
from tests.support.clients import in_process
from tests.support.mixtures import answer, imported, predictive_components, refusal

REFERENCE = json.loads((Path(__file__).parents[2] / "reference" / "log_densities.json").read_text())
MARGINS = [{"family": "normal", "loc": 1, "scale": 2}, {"family": "lognormal", "loc": 0, "scale": 0.5}]


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("data"), run_jobs=False) as client:
        yield client


def joined(point):
    return ",".join(map(repr, point))


def test_all_470_reference_log_densities_and_every_cdf_agree(http):
    n_checked = 0
    for case in REFERENCE:
        model = imported(http, case["dimension"], case["component"] | {"weight": 1})
        posted = answer(http.post(f"{model}/density", json={"u": case["u"]}))
        singly = [answer(http.get(f"{model}/density", params={"u": joined(u)})) for u in case["u"]]
        assert posted["log_density"] == pytest.approx(case["log_density"], rel=1e-9, abs=1e-9), case[
            "component"
        ]
        for name in ("density", "log_density"):
            assert [one[name][0] for one in singly] == posted[name]
        n_checked += len(singly)
        if "cdf" in case:
            found = answer(http.get(f"{model}/cdf", params={"u": list(map(joined, case["u"]))}))
            assert found["cdf"] == pytest.approx(case["cdf"], rel=1e-11, abs=0), case["component"]
            assert (np.abs(np.subtract(found["cdf"], case["cdf"])) <= found["error"]).all()
    assert n_checked == 470


@pytest.mark.parametrize(
    ("component", "point", "density"),
    [
        (archimedean("gumbel", 20), [0.7, 0.7, 0.7], 469.150923992),
        (archimedean("gumbel", 63.3), [0.997884893, 0.997895369], 7290.76919052),
        (archimedean("gumbel", 1), [0.3, 0.2], 1),
        (archimedean("frank", 60), [0.70, 0.66], 4.57529995470),
        (archimedean("frank", 500), [0.7, 0.7], 125),
        (archimedean("frank", -5), [0.2, 0.8], 1.90691694467),
        (archimedean("clayton", 200), [0.01, 0.01], 5007.61482071),
        (archimedean("clayton", 2, reflect=[True, True]), [0.9, 0.8], 2.19016611147),
    ],
)
def test_densities_at_extreme_parameters_are_right_and_sampling_works(http, component, point, density):
    model = imported(http, len(point), component)
    assert answer(http.get(f"{model}/density", params={"u": point}))["density"] == [
        pytest.approx(density, rel=1e-10)
    ]
    assert np.shape(answer(http.get(f"{model}/samples"))["samples"]) == (1000, len(point))


@pytest.mark.parametrize(
    ("u", "named"),
    [
        ("0,0.5", "'u1' is 0.0"),
        ("0.5,1", "'u2' is 1.0"),
        ("1.1,0.5", "is 1.1"),
        ("nan,0.5", "is nan"),
        ("0.5", "2 columns"),
        ("0.5,0.5,0.5", "3 values"),
    ],
)
def test_a_point_off_the_open_cube_is_refused_and_never_clipped(http, u, named):
    assert named in refusal(http.get(f"{imported(http, 2, gaussian(0.5))}/density?u={u}"))


def test_a_density_too_large_for_a_double_is_null_beside_its_logarithm(http):
    model, point = imported(http, 6, archimedean("clayton", 5)), [1e-200] * 6
    for found in map(
        answer,
        (
            http.get(f"{model}/density", params={"u": point}),
            http.post(f"{model}/density", json={"u": [point]}),
        ),
    ):
        assert found["density"] == [None]
        assert found["log_density"][0] > 2000


@pytest.mark.parametrize("method", ["random", "sobol"])
@pytest.mark.parametrize("p", [2, 4])
def test_a_strong_frank_copula_samples_inside_the_cube(http, p, method):
    model = imported(http, p, archimedean("frank", 98.11))
    rows = np.array(answer(http.get(f"{model}/samples?n=10000&seed=1&method={method}"))["samples"])
    assert ((rows > 0) & (rows < 1)).all()
    assert min(stats.kstest(column, "uniform").pvalue for column in rows.T) > 1e-4
    assert stats.kendalltau(rows[:, 0], rows[:, -1]).statistic == pytest.approx(0.960, abs=0.002)


def test_known_cdf_values_hold_on_the_boundary_too_and_repeat(http):
    frank, t = imported(http, 2, archimedean("frank", 80)), imported(http, 3, student(0.5, 3.5, 3))
    assert answer(http.get(f"{frank}/cdf?u=0.5,0.5"))["cdf"] == [pytest.approx(0.491335660243, abs=1e-12)]
    first, second = (answer(http.get(f"{t}/cdf?u=.5,.5,.5&u=.3,1,1&u=0,.5,.5")) for _ in range(2))
    assert first == second
    assert first["cdf"] == [pytest.approx(0.25, abs=first["error"][0]), 0.3, 0]
    assert first["error"][0] < 1e-7


def test_a_condition_changes_the_weights_and_comes_back_unchanged(http):
    model = imported(http, 3, gaussian(0.8, 3, 0.5), gaussian(0, 3, 0.5))
    found = answer(
        http.post(f"{model}/probability", json={"upper": {"u3": 0.5}, "given": {"u1": 0.9, "u2": 0.9}})
    )
    assert found["probability"] == pytest.approx(0.125359, abs=5e-7)
    rows = np.array(answer(http.get(f"{model}/samples?n=40000&seed=1&given=u2:0.9&given=u1:0.9"))["samples"])
    assert (rows[:, :2] == 0.9).all()
    assert np.mean(rows[:, 2] <= 0.5) == pytest.approx(0.125359, abs=0.007)


def test_a_mixtures_tau_and_tails_are_its_own(http):
    halves = imported(http, 2, gaussian(0.9, 2, 0.5), gaussian(0, 2, 0.5))
    assert answer(http.get(f"{halves}/dependence"))["kendall_tau"][0] == [
        1,
        pytest.approx(0.326793, abs=5e-7),
    ]
    three = imported(
        http, 2, archimedean("clayton", 3, 0.4), archimedean("gumbel", 10, 0.25), gaussian(0.5, 2, 0.35)
    )
    found = answer(http.get(f"{three}/dependence"))
    assert [found["lower_tail"][0][1], found["upper_tail"][1][0]] == pytest.approx(
        [0.317480, 0.232057], abs=5e-7
    )


def test_memberships_follow_bayes_rule(http):
    model = imported(http, 2, archimedean("clayton", 2, 0.25, reflect=[True, True]), gaussian(0, 2, 0.75))
    found, share = answer(http.post(f"{model}/memberships", json={"u": [[0.9, 0.8]]})), 0.25 * 2.19016611147
    assert found["memberships"] == [pytest.approx([share / (share + 0.75), 0.75 / (share + 0.75)])]
    assert found["families"] == ["clayton", "gaussian"]


def test_in_data_units_a_gaussian_copula_is_the_normal_law_of_the_logs(http):
    model = imported(http, 2, gaussian(0.6), columns=["a", "b"], margins=MARGINS)
    normal = stats.multivariate_normal([1, 0], [[4, 0.6], [0.6, 0.25]])
    b_given_a = stats.norm(0.15 * (-2 - 1), 0.4)
    x, logs = {"x": [[-2, 1.5]]}, [-2, np.log(1.5)]

    density = answer(http.get(f"{model}/density?x=-2,1.5"))
    assert density == answer(http.post(f"{model}/density", json=x))
    assert (density["scale"], density["density"]) == ("data", [pytest.approx(normal.pdf(logs) / 1.5)])
    assert answer(http.post(f"{model}/cdf", json=x))["cdf"] == [pytest.approx(normal.cdf(logs))]
    asked = {"lower": {"b": 1.5}, "given": {"a": -2}, "scale": "data"}
    assert answer(http.post(f"{model}/probability", json=asked))["probability"] == pytest.approx(
        b_given_a.sf(logs[1])
    )
    w = answer(http.post(f"{model}/rosenblatt", json=x))
    assert (w["scale"], w["u"]) == (
        "uniform",
        [pytest.approx([stats.norm.cdf(-1.5), b_given_a.cdf(logs[1])])],
    )
    back = answer(http.post(f"{model}/rosenblatt", json={"u": w["u"], "inverse": True, "scale": "data"}))
    assert (back["scale"], back["x"]) == ("data", [pytest.approx(x["x"][0])])
    a, b = np.transpose(answer(http.get(f"{model}/samples?n=5000&seed=1&scale=data&given=a:-2"))["samples"])
    assert (a == -2).all()
    assert stats.kstest(np.log(b), b_given_a.cdf).pvalue > 1e-4


def test_the_far_upper_tail_keeps_its_digits_in_data_units(http):
    model = imported(http, 2, gaussian(0), margins=MARGINS)
    found = answer(http.post(f"{model}/probability", json={"lower": {"u1": 25, "u2": 1}, "scale": "data"}))
    assert found["probability"] == pytest.approx(stats.norm.sf(12) / 2, rel=1e-7, abs=0)


def test_outside_a_margins_range_there_is_no_density_and_no_condition(http):
    model = imported(http, 2, gaussian(0.6), margins=MARGINS)
    found = answer(http.get(f"{model}/density?x=0,-1&x=0,1"))
    assert (found["density"][0], found["log_density"][0]) == (0, None)
    assert found["density"][1] > 0
    assert answer(http.get(f"{model}/cdf?x=0,-1"))["cdf"] == [0]
    assert "'u2' is -1" in refusal(http.get(f"{model}/samples?scale=data&given=u2:-1"))
    assert "rounds to 0" in refusal(http.get(f"{model}/density?x=500,1"))


@pytest.mark.slow
def test_a_model_of_the_largest_predictive_size_answers_every_query(http):
    model = imported(http, 6, *predictive_components(np.random.default_rng(0), 6))
    rows = answer(http.get(f"{model}/samples?n=20&seed=1&given=u3:0.01&method=sobol"))["samples"]
    w = answer(http.post(f"{model}/rosenblatt", json={"u": rows}))["u"]
    np.testing.assert_allclose(
        answer(http.post(f"{model}/rosenblatt", json={"u": w, "inverse": True}))["u"], rows, rtol=1e-8
    )
    assert np.sum(
        answer(http.post(f"{model}/memberships", json={"u": rows}))["memberships"]
    ) == pytest.approx(20)
    rare = answer(http.post(f"{model}/probability", json={"lower": {f"u{j}": 0.999 for j in range(1, 7)}}))
    assert 0 < rare["error"] < 1e-3 * rare["probability"]
    assert answer(http.get(f"{model}/dependence"))["error"] < 1e-4

"""Models from assumptions, against closed forms, scipy and published figures."""

from itertools import combinations

import mpmath
import numpy as np
import pytest
from scipy import stats

from benchmarks.support.mixtures import archimedean, draw
from tests.support.clients import in_process
from tests.support.mixtures import answer, refusal
from tests.support.samples import model_of, submit

NORMAL = {"family": "normal", "loc": 0, "scale": 1}
INDEPENDENT = {"family": "independence"}
STATED = {
    "beta": ({"family": "beta", "a": 0.6, "b": 3, "lower": 2, "upper": 12}, stats.beta(0.6, 3, 2, 10)),
    "share": ({"family": "beta", "a": 4, "b": 2}, stats.beta(4, 2)),
    "exponential": ({"family": "exponential", "scale": 7}, stats.expon(0, 7)),
    "triangular": ({"family": "triangular", "lower": -1, "mode": 0, "upper": 3}, stats.triang(0.25, -1, 4)),
    "ramp": ({"family": "triangular", "lower": 1, "mode": 1, "upper": 3}, stats.triang(0, 1, 2)),
    "uniform": ({"family": "bounded_uniform", "lower": 10, "upper": 30}, stats.uniform(10, 20)),
    "bernoulli": ({"family": "bernoulli", "p": 0.2}, stats.bernoulli(0.2)),
    "table": (
        {"family": "discrete", "values": [7, -2, 0, 7, 9], "probabilities": [0.25, 0.2, 0.3, 0.25, 0]},
        stats.rv_discrete(values=([-2, 0, 7], [0.2, 0.3, 0.5]))(),
    ),
}


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("assumptions"), max_query_seconds=1.0) as client:
        yield client


def build(http, component=INDEPENDENT, **fields):
    body = {"components": [component]} | (
        fields if fields.keys() - {"repair"} else {"dimension": 2, **fields}
    )
    return http.post("/models", json=body)


def built(http, *arguments, **fields):
    response = build(http, *arguments, **fields)
    assert response.status_code == 201, response.text
    return response.json(), f"/models/{response.json()['id']}"


@pytest.mark.parametrize(("family", "theta"), [("clayton", 2), ("gumbel", 2), ("frank", 5.736283)])
def test_a_tau_of_a_half_gives_the_textbook_parameter(http, family, theta):
    assert built(http, {"family": family, "kendall_tau": 0.5})[0]["components"][0]["theta"] == pytest.approx(
        theta, abs=1e-6
    )


def test_franks_rho_is_debyes_formula(http):
    theta = built(http, {"family": "frank", "spearman_rho": -0.7})[0]["components"][0]["theta"]
    first, second = (
        k / theta**k * mpmath.quad(lambda t, k=k: t**k / mpmath.expm1(t), [0, theta]) for k in (1, 2)
    )
    assert float(1 - 12 / theta * (first - second)) == pytest.approx(-0.7, abs=1e-7)


@pytest.mark.parametrize("measure", ["kendall_tau", "spearman_rho"])
@pytest.mark.parametrize(
    "component",
    [{"family": name} for name in ("clayton", "gumbel", "frank", "gaussian")]
    + [{"family": "t", "df": df} for df in (1, 4, 900)],
    ids=str,
)
def test_a_rank_correlation_of_either_sign_comes_back(http, component, measure):
    for value in (-0.85, 0, 0.02, 0.6):
        path = built(http, component | {measure: value})[1]
        assert answer(http.get(f"{path}/dependence"))[measure][0][1] == pytest.approx(value, abs=2e-5)


@pytest.mark.parametrize(
    "component", [{"family": "clayton"}, {"family": "t", "df": 3, "reflect": [True, False, False]}]
)
def test_a_matrix_with_signs_is_that_of_the_samples(http, component):
    matrix = [[1, -0.4, 0.4], [-0.4, 1, -0.4], [0.4, -0.4, 1]]
    path = built(http, component | {"spearman_rho": matrix}, dimension=3)[1]
    samples = answer(http.get(f"{path}/samples?n=40000&seed=1"))["samples"]
    assert stats.spearmanr(samples)[0] == pytest.approx(np.array(matrix), abs=0.015)


def test_repair_gives_highams_example_and_says_so_only_once(http):
    component = {"family": "gaussian", "correlation": [[1, 1, 0], [1, 1, 1], [0, 1, 1]]}
    assert "Set repair to true" in refusal(build(http, component, dimension=3))
    document, path = built(http, component, columns=["a", "b", "c"], repair=True)
    assert document["components"][0]["correlation"][0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)
    (said,) = document["diagnostics"]
    assert (said["code"], said["severity"], said["facts"]["largest_change"]) == (
        "repaired",
        "warning",
        pytest.approx(0.2393, abs=1e-4),
    )
    assert "warnings" not in http.get(path).json()
    assert http.post("/models", json=document).json()["components"] == document["components"]
    assert built(http, {"family": "gaussian", "correlation": 0.3}, repair=True)[0]["warnings"] == []


def test_repair_is_where_alternating_projections_end(http):
    noise = np.random.default_rng(0).uniform(-0.45, 0.45, (25, 25))
    matrix = np.where(np.eye(25), 1, noise + noise.T)
    nearest, correction = matrix, 0
    for _ in range(500):
        sizes, directions = np.linalg.eigh(rest := nearest - correction)
        correction = (positive := directions * np.maximum(sizes, 0) @ directions.T) - rest
        nearest = np.where(np.eye(25), 1, positive)
    document = built(http, {"family": "gaussian", "correlation": matrix.tolist()}, dimension=25, repair=True)[
        0
    ]
    assert np.array(document["components"][0]["correlation"]) == pytest.approx(nearest, abs=1e-5)


def test_the_stated_margins_are_scipys_and_answer_every_query(http):
    margins, (_, truths) = (
        {name: pair[0] for name, pair in STATED.items()},
        zip(*STATED.values(), strict=True),
    )
    document, path = built(http, margins=margins)
    p = [1e-6, 0.1, 0.45, 0.85, 0.999999]
    found = answer(http.get(f"{path}/quantiles", params={"p": p}))
    assert (found["columns"], found["warnings"], document["format_version"]) == (list(margins), [], 3)
    assert np.array(found["quantiles"]) == pytest.approx(np.transpose([each.ppf(p) for each in truths]))
    x = np.array(found["quantiles"][1:4])
    densities = [getattr(each, "logpmf", None) if j > 5 else each.logpdf for j, each in enumerate(truths)]
    wanted = sum(density(column) for density, column in zip(densities, x.T, strict=True))
    assert answer(http.post(f"{path}/density", json={"x": x.tolist()}))["log_density"] == pytest.approx(
        wanted
    )
    wanted = np.prod([each.cdf(column) for each, column in zip(truths, x.T, strict=True)], axis=0)
    assert answer(http.post(f"{path}/cdf", json={"x": x.tolist()}))["cdf"] == pytest.approx(wanted, rel=1e-4)
    event = {"lower": dict(zip(margins, x[0].tolist(), strict=True)), "scale": "data"}
    wanted = np.prod([each.sf(value) for each, value in zip(truths, x[0], strict=True)])
    assert answer(http.post(f"{path}/probability", json=event))["probability"] == pytest.approx(
        wanted, rel=1e-4
    )
    risk = answer(http.post(f"{path}/risk", json={"losses": dict.fromkeys(margins, 1)}))
    assert (risk["mean"], risk["warnings"]) == (
        pytest.approx(sum(each.mean() for each in truths), rel=2e-3),
        [],
    )
    rows = answer(http.get(f"{path}/samples?n=20&scale=data&given=table:7"))["samples"]
    assert len(answer(http.post(f"{path}/rosenblatt", json={"x": rows[:2]}))["u"]) == 2
    dataset = http.post("/datasets", json={"columns": list(margins), "rows": rows}).json()
    assert answer(http.post(f"{path}/score", json={"dataset_id": dataset["id"]}))[
        "mean_log_density"
    ] == pytest.approx(0, abs=1e-6)
    assert answer(http.post(f"{path}/design-events", json={"columns": ["beta", "triangular"], "period": 50}))[
        "period"
    ] == pytest.approx(50)
    assert "Bernoulli" in http.get(f"{path}/report").raise_for_status().text
    assert http.post("/models", json=http.get(path).json()).json() | {"id": None} == document | {"id": None}


PEERS = {
    "normal": lambda loc, scale: stats.norm(loc, scale),
    "t": lambda loc, scale, df: stats.t(df, loc, scale),
    "lognormal": lambda loc, scale: stats.lognorm(scale, 0, np.exp(loc)),
    "gamma": lambda shape, scale: stats.gamma(shape, 0, scale),
    "weibull": lambda shape, scale: stats.weibull_min(shape, 0, scale),
    "gumbel": lambda loc, scale: stats.gumbel_r(loc, scale),
    "gev": lambda loc, scale, shape: stats.genextreme(-shape, loc, scale),
    "pareto": lambda scale, shape: stats.lomax(shape, 0, scale),
    "generalized_pareto": lambda threshold, scale, shape: stats.genpareto(shape, threshold, scale),
    "beta": lambda a, b, lower, upper: stats.beta(a, b, lower, upper - lower),
    "bounded_uniform": lambda lower, upper: stats.uniform(lower, upper - lower),
}
HELD = {"t": {"df": 5}, "gev": {"shape": 0.1}, "generalized_pareto": {"threshold": 2}, "beta": {"upper": 500}}


@pytest.mark.parametrize("family", PEERS)
def test_a_matched_margin_has_what_was_stated(http, family):
    stated = {"family": family, **HELD.get(family, {})}
    margins = {
        "a": stated | {"match": {"mean": 10, "sd": 14}},
        "b": stated | {"match": {"0.995": 120, "0.5": 10}},
    }
    a, b = (PEERS[margin.pop("family")](**margin) for margin in built(http, margins=margins)[0]["margins"])
    assert [a.mean(), a.std(), *b.ppf([0.5, 0.995])] == pytest.approx([10, 14, 10, 120], rel=1e-6)


def test_simulated_values_keep_their_zeros_and_their_tail(http):
    rng = np.random.default_rng(1)
    values = rng.lognormal(size=20_000) * (rng.random(20_000) < 0.4)
    path = built(http, margins={"a": {"family": "empirical", "values": values.tolist()}, "b": NORMAL})[1]
    risk = answer(http.post(f"{path}/risk", json={"losses": {"a": 1}, "exceeding": [0]}))
    found = [risk["mean"], *risk["expected_shortfall"], *risk["exceedance_probability"]]
    assert found == pytest.approx(
        [values.mean(), np.sort(values)[-200:].mean(), np.mean(values > 0)], rel=0.01
    )


def test_samples_give_hull_and_whites_default_spreads(http):
    margins = {f"n{j}": {"family": "exponential", "scale": 100} for j in range(10)}
    path = built(http, {"family": "gaussian", "correlation": 0.3}, margins=margins)[1]
    times = np.sort(answer(http.get(f"{path}/samples?n=65536&scale=data&seed=1&method=sobol"))["samples"])[
        :, :5
    ]
    quarters, paid = np.arange(1, 21) / 4, np.exp(-0.05 * times) * (times <= 5)
    annuity = (times[..., None] > quarters) @ np.exp(-0.05 * quarters) / 4 + paid * (times % 0.25)
    assert 1e4 * 0.6 * paid.mean(axis=0) / annuity.mean(axis=0) == pytest.approx(
        [440, 139, 53, 21, 8], rel=0.015, abs=1
    )


def test_a_thousand_columns_from_one_number_import_again(http):
    margins = {f"o{j}": {"family": "bernoulli", "p": 0.005} for j in range(1000)}
    document = built(http, {"family": "t", "df": 4, "correlation": 0.038}, margins=margins)[0]
    assert document["components"][0]["loadings"][999] == [pytest.approx(0.038**0.5)]
    assert http.post("/models", json=document).json() | {"id": None} == document | {"id": None}


def test_beta_and_exponential_are_fitted_as_scipy_does_with_atoms_at_the_ends(http):
    u = draw([archimedean("clayton", 1)], 500)
    share, wait = stats.beta(0.8, 2).ppf(u[:, 0]), stats.expon(0, 4).ppf(u[:, 1])
    percent = np.where(u[:, 0] < 0.1, 0, np.where(u[:, 0] > 0.95, 100, 100 * share))
    request = {
        "data": {"columns": ["a", "b"], "rows": np.column_stack([percent, wait]).tolist()},
        "components": [{"family": "clayton"}],
    }
    assert "set its lower and upper" in refusal(http.post("/fits", json=request | {"margins": {"a": "beta"}}))
    request |= {
        "margins": {"a": {"family": "beta", "upper": 100}, "b": "exponential"},
        "bootstrap": {"replicates": 3},
    }
    document = model_of(http, submit(http, "/fits", request))
    beta, exponential = document["margins"]
    inner = percent[(percent > 0) & (percent < 100)]
    assert [beta["a"], beta["b"]] == pytest.approx(stats.beta.fit(inner, floc=0, fscale=100)[:2], rel=1e-4)
    assert (beta["atoms"]["values"], exponential["scale"]) == ([0, 100], pytest.approx(wait.mean()))
    assert http.post("/models", json=document).json()["margins"] == document["margins"]


@pytest.mark.parametrize(
    ("component", "margin", "words"),
    [
        ({"family": "clayton", "tau": 0.5}, NORMAL, "Did you mean 'kendall_tau'?"),
        ({"family": "clayton", "beta": 0.5}, NORMAL, "no field 'beta'. Choose"),
        ({"family": "t", "df": 4, "rho": 0.5}, NORMAL, "no field 'rho'. Choose"),
        ({"family": "normal"}, NORMAL, "Did you mean 'gaussian'?"),
        ({"family": "gumbel", "theta": 2, "kendall_tau": 0.5}, NORMAL, "give only one"),
        ({"family": "gumbel", "kendall_tau": -0.5}, NORMAL, "Use 'gaussian' or 't'"),
        (
            {"family": "gumbel", "kendall_tau": 0.5, "reflect": [True, False, False]},
            NORMAL,
            "Make the two agree",
        ),
        ({"family": "frank", "spearman_rho": 1}, NORMAL, "at most 0.999"),
        ({"family": "gaussian", "spearman_rho": -0.6}, NORMAL, "Set repair to true"),
        ({"family": "gaussian", "correlation": 50}, NORMAL, "from -1 to 1"),
        (INDEPENDENT, {"family": "loglogistic"}, "'loglogistic'. Choose"),
        (INDEPENDENT, {"family": "binomial"}, "'binomial'. Choose"),
        (INDEPENDENT, {"family": "gumbel_l"}, "'gumbel_l'. Choose"),
        (INDEPENDENT, {"family": "pearson5"}, "'pearson5'. Choose"),
        (INDEPENDENT, {"family": "exponential", "rate": 2}, "'rate'. Choose"),
        (INDEPENDENT, {"family": "lognormal", "mean": 2}, "Did you mean 'match'?"),
        (INDEPENDENT, {"family": "uniform", "lower": 5, "upper": 9}, "use 'bounded_uniform'"),
        (INDEPENDENT, {"family": "gev", "match": {"mean": 1, "sd": 1}}, "Give all but two"),
        (INDEPENDENT, {"family": "pareto", "match": {"mean": 10, "sd": 4}}, "No pareto distribution"),
        (INDEPENDENT, {"family": "lognormal", "match": {"mean": -1, "sd": 4}}, "No lognormal distribution"),
        (INDEPENDENT, {"family": "gamma", "match": {"mean": 10, "0.9": 40}}, "or two quantiles"),
        (INDEPENDENT, {"family": "gamma", "match": {"50": 10, "90": 40}}, "between 0 and 1"),
        (INDEPENDENT, {"family": "normal", "lower": 0, "match": {"mean": 1, "sd": 1}}, "cannot be combined"),
        (INDEPENDENT, {"family": "discrete", "values": [1, 2], "probabilities": [0.5, 0.4]}, "sum to 0.9"),
        (INDEPENDENT, {"family": "triangular", "lower": 0, "mode": 5, "upper": 3}, "mode is 5"),
        (INDEPENDENT, {"family": "empirical", "values": [1, 2]}, "family 'discrete'"),
    ],
)
def test_a_faulty_assumption_is_refused_with_no_misleading_hint(http, component, margin, words):
    assert words in refusal(build(http, component, margins={"a": margin, "b": NORMAL, "c": NORMAL}))


def test_named_margins_follow_columns_and_a_cut_uniform_is_warned_of(http):
    margins = {"b": {"family": "uniform", "lower": 0, "upper": 100}, "a": NORMAL}
    document = built(http, margins=margins, columns=["a", "b"])[0]
    assert (document["margins"][0], document["diagnostics"][0]["columns"]) == (NORMAL, ["b"])
    assert "differ in 'b', 'c'" in refusal(build(http, margins=margins, columns=["a", "c"]))


OF_RISK = {
    "count": {"count": {"mean": 5, "size": 3}},
    "horizon": {"horizon": 3},
    "terms": {"terms": {"a": {"deductible": 0.5, "limit": 3}}},
    "event_layer": {"event_layer": {"deductible": 0.5, "limit": 6}},
    "layer": {"layer": {"deductible": 1, "limit": 50}},
    "exceeding": {"exceeding": [2]},
    "standalone": {"standalone": True},
    "given": {"given_above": {"b": 1}},
    "interval": {"interval": 0.8},
}
REFUSED = {("count", "horizon"): "give only one", ("count", "given"): "describe a single row"}


@pytest.fixture(scope="module")
def claims(http):
    x = stats.lognorm(0.8).ppf(u := draw([archimedean("gumbel", 1.5)], 300)) * (u > [0.2, 0])
    request = {"data": {"columns": ["a", "b"], "rows": x.tolist()}, "components": [{"family": "gumbel"}]}
    return request, model_of(
        http, submit(http, "/fits", request | {"margins": "lognormal", "bootstrap": {"replicates": 12}})
    )


@pytest.mark.parametrize("pair", list(combinations(OF_RISK, 2)), ids=" with ".join)
@pytest.mark.slow
def test_a_pair_of_risks_fields_works_or_is_refused_clearly(http, claims, pair):
    body = {"losses": {"a": 1, "b": 1}, "levels": [0.9], **OF_RISK[pair[0]], **OF_RISK[pair[1]]}
    response = http.post(f"/models/{claims[1]['id']}/risk", json=body)
    if pair in REFUSED:
        assert REFUSED[pair] in refusal(response)
        return
    found = answer(response)
    assert 0 < found["mean"] < found["value_at_risk"][0] <= found["expected_shortfall"][0]
    assert sum(found["contributions"][0]) == pytest.approx(found["expected_shortfall"][0])
    assert ("exceedance_probability" in found) == ("exceeding" in pair)
    if "standalone" in pair and not {"layer", "event_layer"} & set(pair):
        assert sum(found["standalone_expected_shortfall"][0]) > found["expected_shortfall"][0]
    for field in found.get("interval", {}).get("lower", ()):
        assert np.less(found["interval"]["lower"][field], found[field]).all()
        assert np.less(found[field], found["interval"]["upper"][field]).all()


def test_a_count_is_warned_of_beyond_empirical_claims_unless_they_are_limited_and_refused_with_a_state(
    http, claims
):
    path = f"/models/{model_of(http, submit(http, '/fits', claims[0]))['id']}/risk"
    body = {"losses": {"a": 1, "b": 1}, "count": {"mean": 200}}
    assert [each["code"] for each in answer(http.post(path, json=body))["diagnostics"]] == ["extrapolation"]
    assert not answer(http.post(path, json=body | {"event_layer": {"limit": 3}}))["warnings"]
    lagged = model_of(http, submit(http, "/fits", claims[0] | {"ar_order": 1}))
    assert "independent rows" in refusal(http.post(f"/models/{lagged['id']}/risk", json=body))

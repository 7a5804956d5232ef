"""A family that is only registered is fitted, and answers every route. The truths are Joe's closed forms."""

import io
import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from PIL import Image
from scipy import integrate, optimize, stats

from models.copula.families import PAPER_FAMILIES
from tests.models.copula.families.joe import Joe
from tests.reference import oracle
from tests.support.clients import in_process
from tests.support.mixtures import answer, imported, refusal

THETA = 2.5
COLUMNS = ["a", "b", "c"]
JOE = [{"family": "joe"}]
POINTS = [[0.3, 0.6, 0.8], [0.02, 0.1, 0.05], [0.99, 0.995, 0.98]]
DRAWS = Joe(3, THETA).sample(600, np.random.default_rng(0))
ROWS = stats.norm.ppf(DRAWS)
COVERED = set()


def covers(*routes):
    COVERED.update(routes)
    return lambda test: test


def cdf(*u, theta=THETA):
    return 1 - (1 - math.prod(1 - (1 - x) ** theta for x in u)) ** (1 / theta)


def partial_derivative(u, n_given, theta=THETA):
    """Of the distribution function, once in each of the first columns."""
    orders = [int(j < n_given) for j in range(len(u))]
    with mp.workdps(40):
        return float(mp.diff(lambda *x: cdf(*x, theta=mp.mpf(theta)), list(u), orders))


def box(lower, upper, theta=THETA):
    corners = itertools.product(*(((low, -1), (high, 1)) for low, high in zip(lower, upper, strict=True)))
    return sum(math.prod(s for _, s in c) * cdf(*(x for x, _ in c), theta=theta) for c in corners)


def tau(theta):
    return float(1 - 4 * mp.nsum(lambda k: 1 / (k * (theta * k + 2) * (theta * (k - 1) + 2)), [1, mp.inf]))


def kendall_function(level, p):
    """P(C(U) <= level): the sum over k < p of (-t)^k psi^(k)(t) / k!, at t = psi^-1(level)."""
    psi, inverse = oracle.GENERATORS["joe"]
    with mp.workdps(40):
        t = inverse(mp.mpf(level), THETA)
        derivatives = [oracle.derivative(lambda s: psi(s, THETA), t, k) for k in range(p)]
        return float(sum((-t) ** k * value / math.factorial(k) for k, value in enumerate(derivatives)))


def h(v, u):
    """P(V <= v | U = u)."""
    a, b = (1 - u) ** THETA, (1 - v) ** THETA
    return (a + b - a * b) ** (1 / THETA - 1) * (1 - u) ** (THETA - 1) * (1 - b)


def chance_of_a_sum_below(total):
    """Of two columns with standard normal margins."""
    z = np.linspace(-8, 8, 1601)
    return np.trapezoid(h(stats.norm.cdf(total - z), stats.norm.cdf(z)) * stats.norm.pdf(z), z)


@pytest.fixture(scope="module")
def http(with_joe, tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("joe")) as client:
        yield client


def finished(http, path, **request):
    response = http.post(path, json=request, headers={"Prefer": "wait=55"})
    assert response.status_code == 202, response.text
    assert response.json()["status"] == "succeeded", response.text
    return response.json()


def fit(http, rows, **request):
    job = finished(
        http, "/fits", data={"columns": COLUMNS[: rows.shape[1]], "rows": rows.tolist()}, **request
    )
    return answer(http.get(f"/models/{job['model_id']}"))


@pytest.fixture(scope="module")
def fitted(http):
    """The document of a fit, after its bootstrap."""
    path = f"/models/{fit(http, ROWS, components=JOE, margins='normal')['id']}"
    finished(http, f"{path}/bootstrap", replicates=39)
    return answer(http.get(path))


@pytest.fixture(scope="module")
def model(http):
    """The path of the true model, whose margins are standard normal."""
    margins = [{"family": "normal", "loc": 0, "scale": 1}] * 3
    return imported(http, 3, {"family": "joe", "weight": 1, "theta": THETA}, columns=COLUMNS, margins=margins)


def test_every_route_of_a_model_has_its_test_here(http):
    prefix = "/models/{model_id}"
    routes = {
        f"{method.upper()} {path.removeprefix(prefix)}".strip()
        for path, methods in answer(http.get("/openapi.json"))["paths"].items()
        if path.startswith(prefix)
        for method in methods
    }
    assert routes == COVERED


def test_a_fixed_component_reaches_the_maximum_of_the_closed_form_likelihood(http):
    def log_likelihood(theta):
        a, b = ((1 - DRAWS[:, :2]) ** theta).T
        s = a + b - a * b
        return np.log(s ** (1 / theta - 2) * (a * b) ** (1 - 1 / theta) * (theta - 1 + s)).sum()

    best = optimize.minimize_scalar(lambda theta: -log_likelihood(theta), bounds=(1.1, 10))
    document = fit(http, DRAWS[:, :2], components=JOE, margins="uniform")
    assert document["components"][0]["theta"] == pytest.approx(best.x, abs=1e-3)
    assert document["fit"]["log_likelihood"] == pytest.approx(-best.fun, abs=1e-4)


@covers("POST /bootstrap")
def test_the_bootstrap_puts_the_true_theta_within_three_standard_errors(fitted):
    se = fitted["bootstrap"]["components"][0]["theta"]["se"]
    assert fitted["bootstrap"]["failed"] == 0
    assert abs(fitted["components"][0]["theta"] - THETA) < 3 * se < 0.6


def test_a_stepwise_search_picks_it(http):
    (component,) = fit(http, DRAWS, margins="uniform")["components"]
    assert component == {"family": "joe", "weight": 1, "theta": pytest.approx(THETA, abs=0.25)}


def test_the_papers_selection_keeps_to_its_five_families(http):
    path = str(fit(http, DRAWS[:200, :2], margins="uniform", selection="paper")["fit"]["path"])
    assert all(f"'{family}'" in path for family in PAPER_FAMILIES)
    assert "joe" not in path
    request = {"data": {"columns": COLUMNS, "rows": ROWS.tolist()}, "selection": "paper", "families": ["joe"]}
    assert "'joe' is not among them" in refusal(http.post("/fits", json=request))


def test_a_fit_to_counts_has_the_likelihood_of_their_rectangles(http):
    counts = stats.poisson.ppf(DRAWS, 3)
    document = fit(http, counts, components=JOE, margins="poisson")
    theta = document["components"][0]["theta"]
    lower, upper = (stats.poisson.cdf(counts - step, counts.mean(axis=0)).T for step in (1, 0))
    # These rows bound three columns on both sides, so they are integrated by the frailty rule.
    assert (counts > 0).all(axis=1).mean() > 0.8
    expected = np.log(box(lower, upper, theta) / (upper - lower).prod(axis=0)).sum()
    assert document["fit"]["log_likelihood"] == pytest.approx(expected, abs=1e-6 * len(counts))
    assert theta == pytest.approx(THETA, abs=0.3)
    found = answer(http.post(f"/models/{document['id']}/density", json={"x": counts[:20].tolist()}))
    assert found["density"] == pytest.approx(box(lower, upper, theta)[:20], rel=1e-5)


@pytest.mark.slow
def test_a_stepwise_search_picks_it_from_counts(http):
    (component,) = fit(http, stats.poisson.ppf(DRAWS, 3), margins="poisson")["components"]
    assert component == {"family": "joe", "weight": 1, "theta": pytest.approx(THETA, abs=0.3)}


@covers("POST /goodness-of-fit")
def test_the_goodness_of_fit_test_rejects_it_on_other_data_only(http, fitted):
    own, mirrored = (
        finished(http, f"/models/{document['id']}/goodness-of-fit", replicates=19)["result"]
        for document in (fitted, fit(http, -ROWS, components=JOE, margins="normal"))
    )
    assert own["failed"] == mirrored["failed"] == 0
    assert own["p_value"] > mirrored["p_value"] == 1 / 20


@covers("GET", "PATCH", "DELETE")
def test_its_document_survives_export_and_import(http, fitted):
    path = f"/models/{http.post('/models', json=fitted).json()['id']}"
    copy = answer(http.patch(path, json={"name": "copy"}))
    assert copy == fitted | {"id": copy["id"], "dataset_id": None, "name": "copy"}
    assert http.delete(path).status_code == 204
    below_range = {"dimension": 2, "components": [{"family": "joe", "weight": 1, "theta": 0.5}]}
    assert "theta" in refusal(http.post("/models", json=below_range))


@covers("GET /density", "POST /density", "GET /cdf", "POST /cdf")
@pytest.mark.parametrize(("name", "n_derivatives"), [("cdf", 0), ("density", 3)])
def test_its_cdf_and_density(http, model, name, n_derivatives):
    expected = pytest.approx([partial_derivative(u, n_derivatives) for u in POINTS], rel=1e-9)
    assert answer(http.post(f"{model}/{name}", json={"u": POINTS}))[name] == expected
    in_query = {"u": [",".join(map(str, u)) for u in POINTS]}
    assert answer(http.get(f"{model}/{name}", params=in_query))[name] == expected


@covers("POST /predict")
def test_its_conditional_quantiles(http, model):
    u = POINTS[0]
    p = partial_derivative(u, 2) / partial_derivative(u[:2], 2)
    x = stats.norm.ppf(u).tolist()
    found = answer(http.post(f"{model}/predict", json={"x": [[*x[:2], None]], "p": [p]}))
    assert found["quantiles"][0][0] == pytest.approx(x, abs=1e-6)


@covers("POST /rosenblatt")
def test_its_rosenblatt_transform_both_ways(http, model):
    uniforms = [
        [u[0], *(partial_derivative(u[: j + 1], j) / partial_derivative(u[:j], j) for j in (1, 2))]
        for u in POINTS
    ]
    forward = answer(http.post(f"{model}/rosenblatt", json={"u": POINTS}))
    back = answer(http.post(f"{model}/rosenblatt", json={"u": uniforms, "inverse": True}))
    assert forward["u"] == pytest.approx(np.array(uniforms), rel=1e-9)
    assert back["u"] == pytest.approx(np.array(POINTS), rel=1e-9)


@covers("POST /memberships")
def test_its_memberships_when_reflected_and_mixed_with_independence(http):
    joe = {"family": "joe", "weight": 0.3, "theta": THETA, "reflect": [True] * 3}
    path = imported(http, 3, joe, {"family": "gaussian", "weight": 0.7, "correlation": np.eye(3).tolist()})
    weighted = 0.3 * np.array([partial_derivative(1 - np.array(u), 3) for u in POINTS])
    found = answer(http.post(f"{path}/memberships", json={"u": POINTS}))
    assert np.array(found["memberships"])[:, 0] == pytest.approx(weighted / (weighted + 0.7), rel=1e-9)


@covers("GET /samples")
@pytest.mark.parametrize(
    ("conditions", "truth"),
    [
        ({}, cdf),
        ({"given": "a:0.9"}, lambda b, c: partial_derivative([0.9, b, c], 1)),
        ({"given_above": "a:0.9"}, lambda b, c: box([0.9, 0, 0], [1, b, c]) / 0.1),
        ({"given_below": "a:0.2", "method": "sobol"}, lambda b, c: cdf(0.2, b, c) / 0.2),
    ],
)
def test_its_samples(http, model, conditions, truth):
    n = 4096
    u = np.array(answer(http.get(f"{model}/samples", params={"n": n, "seed": 0, **conditions}))["samples"])
    for corner in itertools.product([0.3, 0.7, 0.95], repeat=2):
        count = int((u[:, 1:] <= corner).all(axis=1).sum())
        assert stats.binomtest(count, n, truth(*corner)).pvalue > 1e-4


@covers("POST /probability")
def test_its_probabilities(http, model):
    def probability(**request):
        return answer(http.post(f"{model}/probability", json=request))["probability"]

    assert probability(lower={"a": 0.2, "b": 0.5}, upper={"a": 0.7, "c": 0.9}) == pytest.approx(
        box([0.2, 0.5, 0], [0.7, 1, 0.9]), rel=1e-9
    )
    assert probability(upper={"b": 0.6}, given={"a": 0.9}) == pytest.approx(h(0.6, 0.9), rel=1e-9)
    # So far out, the sum over the corners cancels, and the generator's derivative is integrated.
    with mp.workdps(60):
        rare = float(box([mp.mpf(1 - 1e-8)] * 3, [1] * 3, mp.mpf(THETA)))
    assert probability(lower=dict.fromkeys(COLUMNS, 1 - 1e-8)) == pytest.approx(rare, rel=1e-8, abs=0)


@covers("GET /dependence")
def test_its_dependence(http, model):
    found = answer(http.get(f"{model}/dependence"))
    assert found["kendall_tau"][0][2] == pytest.approx(tau(THETA), abs=1e-7)
    assert found["spearman_rho"][0][2] == pytest.approx(
        12 * integrate.dblquad(cdf, 0, 1, 0, 1)[0] - 3, abs=1e-6
    )
    assert found["upper_tail"][0][2] == pytest.approx(box([0.9999] * 2, [1, 1]) / 1e-4, abs=1e-4)
    assert found["lower_tail"][0][2] == 0


def test_the_interval_of_its_tau_is_that_of_its_theta(http, fitted):
    query = {"columns": ["a", "b"], "interval": 0.95}
    found = answer(http.get(f"/models/{fitted['id']}/dependence", params=query))["interval"]
    for end in ("lower", "upper"):
        theta = fitted["bootstrap"]["components"][0]["theta"][end]
        assert found[end]["kendall_tau"][0][1] == pytest.approx(tau(theta), abs=1e-4)


@covers("GET /quantiles")
def test_its_quantiles(http, model):
    assert answer(http.get(f"{model}/quantiles?p=0.9"))["quantiles"][0] == pytest.approx(
        [stats.norm.ppf(0.9)] * 3
    )


@covers("POST /risk")
def test_its_risk(http, model):
    found = answer(http.post(f"{model}/risk", json={"losses": {"a": 1, "b": 1}, "levels": [0.99]}))
    limit = optimize.brentq(lambda total: chance_of_a_sum_below(total) - 0.99, 0, 8)
    shortfall = limit + integrate.quad(lambda total: 1 - chance_of_a_sum_below(total), limit, 12)[0] / 0.01
    assert found["value_at_risk"] == pytest.approx([limit], rel=0.003)
    assert found["expected_shortfall"] == pytest.approx([shortfall], rel=0.003)


@covers("POST /return-periods")
def test_its_return_periods_in_three_columns(http, model):
    u = [0.9, 0.95, 0.8]
    found = answer(http.post(f"{model}/return-periods", json={"u": dict(zip(COLUMNS, u, strict=True))}))
    assert found["and"] == pytest.approx(1 / box(u, [1, 1, 1]), rel=1e-6)
    assert found["or"] == pytest.approx(1 / (1 - cdf(*u)), rel=1e-6)
    assert abs(found["kendall"] - 1 / (1 - kendall_function(cdf(*u), 3))) < found["error"]["kendall"] < 0.2


@covers("POST /design-events")
def test_its_design_events(http, model):
    found = answer(http.post(f"{model}/design-events", json={"columns": ["a", "b"], "period": 100}))
    level = found["kendall_level"]
    assert 1 / (1 - kendall_function(level, 2)) == pytest.approx(100, rel=1e-3)
    assert 1 - cdf(*stats.norm.cdf(found["curve"]).T) == pytest.approx(1 - level, rel=1e-3)
    on_diagonal = stats.norm.ppf(optimize.brentq(lambda u: cdf(u, u) - level, 0, 1))
    assert found["most_likely"] == pytest.approx([on_diagonal] * 2, abs=0.01)


@covers("POST /score")
def test_its_score(http, model):
    dataset = fit(http, ROWS[:30], components=JOE)["dataset_id"]
    found = answer(http.post(f"{model}/score", json={"dataset_id": dataset}))
    expected = np.log([partial_derivative(u, 3) for u in DRAWS[:30]]).mean()
    assert found["mean_log_density"] == pytest.approx(expected, rel=1e-9)


@covers("POST /backtest")
def test_its_backtest(http, model, fitted):
    request = {"dataset_id": fitted["dataset_id"], "positions": {"a": -1, "b": -1}, "level": 0.95}
    found = answer(http.post(f"{model}/backtest", json=request))
    limit = found["days"][0]["value_at_risk"]
    assert chance_of_a_sum_below(limit) == pytest.approx(0.95, abs=5e-4)
    assert found["exceedances"] == (ROWS[:, :2].sum(axis=1) > limit).sum()


@covers("POST /update", "POST /residuals")
def test_with_lags_it_has_residuals_and_moves_on(http):
    document = fit(http, ROWS[:200], components=JOE, ar_order=1)
    later = http.post("/datasets", json={"columns": COLUMNS, "rows": ROWS[200:210].tolist()}).json()
    path, body = f"/models/{document['id']}", {"dataset_id": later["id"]}
    assert np.shape(answer(http.post(f"{path}/residuals", json=body))["u"]) == (10, 3)
    assert http.post(f"{path}/update", json=body).json()["components"] == document["components"]


@covers("GET /report")
def test_its_report_names_it(http, fitted):
    page = http.get(f"/models/{fitted['id']}/report")
    assert page.status_code == 200
    assert "Joe" in page.text
    assert f"{fitted['components'][0]['theta']:.4g}" in page.text


@covers("GET /plot.png", "GET /design-events.png")
@pytest.mark.parametrize("picture", ["plot.png", "design-events.png"])
def test_its_pictures_are_drawn(http, fitted, picture):
    response = http.get(f"/models/{fitted['id']}/{picture}", params={"columns": ["a", "b"]})
    assert response.status_code == 200, response.text
    assert np.ptp(np.asarray(Image.open(io.BytesIO(response.content)).convert("L"))) > 0

"""How queries are asked and answered: formats, refusals, limits, and models fitted to data."""

import csv
import io
import json

import numpy as np
import pytest
from scipy import stats

from benchmarks.support.mixtures import archimedean, gaussian, student
from tests.support.clients import in_process
from tests.support.mixtures import answer, imported, refusal
from tests.support.samples import model_of, submit

CSV, NPY = "text/csv", "application/x-npy"
COMPONENTS = [archimedean("clayton", 3, 0.4), student(0.5, 5, 2, 0.6)]
MARGINS = [{"family": "normal", "loc": 0, "scale": 1}, {"family": "t", "loc": 0, "scale": 1, "df": 4}]


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("data")) as client:
        yield client


@pytest.fixture(scope="module")
def model(http):
    return imported(http, 2, *COMPONENTS, columns=["a", "b"], margins=MARGINS)


def as_npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def as_csv(rows, header=""):
    return header + "".join(",".join(map(repr, row)) + "\r\n" for row in rows.tolist())


def post(http, path, content, media_type, accept="*/*"):
    return http.post(path, content=content, headers={"Content-Type": media_type, "Accept": accept})


@pytest.mark.parametrize("options", ["n=3", "n=40000&scale=data&given=b:-2", "n=20000&method=sobol"])
def test_a_seed_gives_the_same_doubles_in_every_format(http, model, options):
    as_json, text, binary = (
        http.get(f"{model}/samples?seed=7&{options}", headers={"Accept": form})
        for form in ("application/json", CSV, NPY)
    )
    rows = answer(as_json)["samples"]
    assert np.load(io.BytesIO(binary.content)).tolist() == rows
    assert np.loadtxt(io.StringIO(text.text), delimiter=",", skiprows=1).tolist() == rows
    assert text.text.startswith("a,b\n")
    assert len({tuple(row) for row in rows}) == len(rows)
    for response in (as_json, text, binary):
        assert response.headers["copulamix-seed"] == "7"
        assert response.headers["copulamix-scale"] == as_json.json()["scale"]


def test_without_a_seed_a_fresh_one_is_reported_and_repeats_the_sample(http, model):
    first, second = (answer(http.get(f"{model}/samples?n=5")) for _ in range(2))
    assert first["samples"] != second["samples"]
    assert answer(http.get(f"{model}/samples?n=5&seed={first['seed']}")) == first


@pytest.mark.parametrize(
    ("route", "query", "body", "fields"),
    [
        ("density", "", {"u": None}, ["density", "log_density"]),
        ("density", "?scale=data", {"x": None}, ["density", "log_density"]),
        ("cdf", "", {"u": None}, ["cdf", "error"]),
        ("memberships", "", {"u": None}, ["memberships"]),
        ("rosenblatt", "?inverse=true", {"u": None, "inverse": True}, ["u"]),
    ],
)
def test_points_give_one_answer_however_they_are_sent_and_received(http, model, route, query, body, fields):
    rows, path = np.random.default_rng(0).random((5, 2)), f"{model}/{route}"
    expected = answer(http.post(path, json={name: value or rows.tolist() for name, value in body.items()}))
    for content, media_type in [
        (as_csv(rows), CSV),
        (as_csv(rows[:, ::-1], "\ufeffb,a\n"), CSV),
        (as_csv(np.c_[np.arange(5), rows], ",a,b\n"), CSV),
        (as_npy(rows), NPY),
        (as_npy(np.asfortranarray(rows, ">f8")), "application/octet-stream"),
    ]:
        assert answer(post(http, path + query, content, media_type)) == expected
    table = np.column_stack([expected[name] for name in fields]).tolist()
    assert np.load(io.BytesIO(post(http, path + query, as_npy(rows), NPY, NPY).content)).tolist() == table
    assert (
        np.loadtxt(
            post(http, path + query, as_npy(rows), NPY, CSV).iter_lines(), delimiter=",", skiprows=1
        ).tolist()
        == table
    )


@pytest.mark.parametrize("indent", [None, 1])
def test_long_json_is_read_in_pieces_without_losing_a_row(http, model, indent):
    rows = np.random.default_rng(0).random((20_000, 2)).tolist()
    body = {"scale": "data", "x": rows, "u": None}
    found = answer(post(http, f"{model}/density", json.dumps(body, indent=indent), "application/json"))
    assert found == answer(post(http, f"{model}/density?scale=data", as_npy(rows), NPY))
    rows[15_000][1] = True
    assert "point 15001" in refusal(http.post(f"{model}/density", json=body))


def test_column_names_stay_text_in_csv_and_are_read_back(http):
    names = ["=1+1", 'a,"b"\nc', "x:y", "k;@SUM(A1)", "Zürich €"]
    model = imported(http, 5, gaussian(0.3, 5), columns=names)
    text = http.get(f"{model}/samples", params={"n": 2, "given": "x:y:0.25"}, headers={"Accept": CSV}).text
    header, first, _ = csv.reader(io.StringIO(text))
    assert header == ["'=1+1", *names[1:]]
    assert '"k;@SUM(A1)"' in text
    assert first[2] == "0.25"
    assert len(answer(post(http, f"{model}/density", text, CSV))["density"]) == 2


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("text/html,*/*;q=0.8", "application/json"),
        ("*/*, text/csv", CSV),
        (f"{CSV};q=0.5, {NPY}", NPY),
        ("image/png", "application/problem+json"),
    ],
)
def test_accept_chooses_the_format(http, model, accept, media_type):
    assert (
        http.get(f"{model}/density?u=0.2,0.7", headers={"Accept": accept})
        .headers["content-type"]
        .startswith(media_type)
    )


@pytest.mark.parametrize(
    ("path", "named"),
    [
        ("density", "either as u"),
        ("density?u=0.2,0.7&x=1,2", "either as u"),
        ("density?u=0.2,0.7&sclae=data", "Did you mean 'scale'"),
        ("density?u=0.2,0.7&scale=data", "u is on the uniform scale"),
        ("density?u=0.2,abc", "'abc' is not a number"),
        ("density?u=0.2,0.7&u=0.5", "point 2 has length 1"),
        ("density?x=1e999,0", "finite"),
        ("cdf?u=0.2,1.5", "'b' is 1.5"),
        ("samples?n=0", "n:"),
        ("samples?n=10000001", "COPULAMIX_MAX_SAMPLES"),
        ("samples?seed=-1", "seed:"),
        ("samples?sead=1", "sead"),
        ("samples?given=A:0.5", "Did you mean 'a'"),
        ("samples?given=a=0.5", "given=EUR:0.01"),
        ("samples?given=a:nan", "a column and a number"),
        ("samples?given=a:-0.02", "set scale to data"),
        ("samples?n=100000&given=a:1", "end of its range"),
        ("samples?given=a:0.5&given=a:0.6", "twice"),
        ("samples?given=a:0.5&given=b:0.6", "Leave at least one"),
        ("dependence?columns=a", "two or more"),
    ],
)
def test_a_faulty_query_string_is_refused_with_its_cause(http, model, path, named):
    assert named in refusal(http.get(f"{model}/{path}"))


@pytest.mark.parametrize(
    ("path", "body", "named"),
    [
        ("density", {"u": []}, "no points"),
        ("density", {"u": [[]]}, "0 values"),
        ("density", {"u": 0.5}, "list of points"),
        ("density", {"u": [[0.5, "0.5"]]}, "point 1"),
        ("density", {"u": [[0.5, 0.5], [0.5, None]]}, "point 2"),
        ("density", {"u": [[0.5, 0.5]], "inverse": True}, "inverse"),
        ("density", [[0.5, 0.5]], "JSON object"),
        ("rosenblatt", {"x": [[0.5, 0.5]], "inverse": True}, "starts from uniforms"),
        ("rosenblatt?inverse=true", {"u": [[0.5, 0.5]], "inverse": False}, "Give it once"),
        ("probability", {"lower": {"a": 0.9}, "upper": {"a": 0.1}}, "Swap"),
        ("probability", {"lower": {"a": 0.9}, "given": {"a": 0.1}}, "both given and bounded"),
        ("probability", {"upper": {"c": 0.9}}, "no column 'c'"),
        ("probability?scale=data", {"upper": {"a": 0.9}}, "in the JSON body"),
    ],
)
def test_a_faulty_body_is_refused_with_its_cause(http, model, path, body, named):
    assert named in refusal(http.post(f"{model}/{path}", json=body))


@pytest.mark.parametrize(
    ("content", "media_type", "named"),
    [
        ("", CSV, "no points"),
        ("a,b\n", CSV, "no points"),
        ("a,c\n0.1,0.2\n", CSV, "column 'b'"),
        ("0,1;0,2\n", CSV, "commas"),
        ("0.1,0.2\n0.3\n", CSV, "Row #2"),
        ("0.1,0.2\n0.3,x\n", CSV, "'x'"),
        ("0.1,0.2\n0.3,\n", CSV, "point 2"),
        ('{"u": [[NaN, 0.5]]}', "application/json", "not valid JSON"),
        (b"junk", NPY, "numpy.save"),
        (as_npy(np.ones((3, 2)))[:-1], NPY, "length"),
        (as_npy(np.ones((3, 2, 2))), NPY, "shape (3, 2, 2)"),
        (as_npy(np.array([[{}, {}]])), NPY, "type object"),
    ],
    ids=range(12),
)
def test_a_faulty_file_of_points_is_refused_with_its_cause(http, model, content, media_type, named):
    assert named in refusal(post(http, f"{model}/density", content, media_type))


def test_a_body_of_another_type_is_a_415_and_a_missing_model_a_404(http, model):
    assert CSV in refusal(post(http, f"{model}/density", "0.1,0.2", "text/plain"), 415)
    for route in ("density?u=0.2,0.7", "cdf?u=0.2,0.7", "samples", "dependence"):
        refusal(http.get(f"/models/{'0' * 32}/{route}"), 404)


def test_a_model_without_margins_says_that_it_has_no_data_units(http):
    model = imported(http, 2, *COMPONENTS)
    for route in ("density?x=1,2", "cdf?x=1,2", "samples?n=100000&scale=data"):
        assert "no margins" in refusal(http.get(f"{model}/{route}"))


def test_limits_are_settings_and_refusals_name_them(make_client):
    http = make_client(run_jobs=False, max_points=3000, max_query_seconds=0.1)
    model, rows = imported(http, 2, *COMPONENTS), np.full((3001, 2), 0.5)
    for content, media_type in [
        (as_npy(rows), NPY),
        (as_csv(rows), CSV),
        (json.dumps({"u": rows.tolist()}), "application/json"),
    ]:
        assert "3000 points" in refusal(post(http, f"{model}/density", content, media_type), 413)
    assert len(answer(post(http, f"{model}/density", as_csv(rows[1:], "u1,u2\n"), CSV))["density"]) == 3000
    assert "limit is 0.1 s" in refusal(post(http, f"{model}/cdf", as_npy(rows[1:]), NPY))


def test_the_examples_in_swagger_work(http, model):
    n_run = 0
    for path, operations in http.get("/openapi.json").json()["paths"].items():
        for method, operation in operations.items():
            if operation["tags"] != ["queries"] or path.endswith("/score"):
                continue
            params = {
                entry["name"]: entry["example"] for entry in operation["parameters"] if "example" in entry
            }
            content = operation.get("requestBody", {}).get("content", {})
            examples = content.get("application/json", {}).get("examples", {"none": {"value": None}})
            for example in examples.values():
                answer(
                    http.request(
                        method,
                        path.replace("/models/{model_id}", model),
                        params=params,
                        json=example["value"],
                    )
                )
                n_run += 1
    assert n_run >= 15


def prices(n, seed):
    rng = np.random.default_rng(seed)
    levels = 100 * np.exp(np.cumsum(0.01 * (rng.normal(size=(n, 2)) + rng.normal(size=(n, 1))), axis=0))
    days = np.datetime64("2020-01-01") + np.arange(n)
    return levels, {
        "columns": ["day", "a", "b"],
        "rows": [[str(day), *row] for day, row in zip(days, levels.tolist(), strict=True)],
    }


def fitted(http, **options):
    dataset = http.post("/datasets", json=prices(500, seed=1)[1]).json()["id"]
    fit = {
        "dataset_id": dataset,
        "transform": "log_returns",
        "components": [{"family": "gaussian"}],
        **options,
    }
    return model_of(http, submit(http, "/fits", fit))


def test_a_score_uses_the_models_own_transform_and_margins(http):
    document = fitted(http, margins="normal")
    path, (levels, table) = f"/models/{document['id']}/score", prices(60, seed=2)
    own = answer(http.post(path, json={"dataset_id": document["dataset_id"]}))
    assert own["n"] * own["mean_log_density"] == pytest.approx(document["fit"]["log_likelihood"])

    other = {"dataset_id": http.post("/datasets", json=table).json()["id"]}
    found = answer(http.post(path, json=other | {"start": "2020-01-11", "end": "2020-01-30"}))
    loc, scale = ([margin[name] for margin in document["margins"]] for name in ("loc", "scale"))
    z = (np.diff(np.log(levels), axis=0)[9:29] - loc) / scale
    joint = stats.multivariate_normal(cov=document["components"][0]["correlation"]).logpdf(z)
    assert (found["n"], found["mean_log_density"]) == (
        20,
        pytest.approx(np.mean(joint - stats.norm.logpdf(z).sum(axis=1))),
    )
    assert "No complete row" in refusal(http.post(path, json=other | {"start": "2030-01-01"}))


def test_a_score_reports_rows_that_the_margins_cannot_place(http, model):
    dataset = {
        "dataset_id": http.post(
            "/datasets", json={"columns": ["b", "a"], "rows": [[0.5, 0.5], [0.1, 99.5], [0.3, 0.2]]}
        ).json()["id"]
    }
    found = answer(http.post(f"{model}/score", json=dataset))
    assert found["n"] == 3
    assert "1 of 3 rows, from row 2" in found["warnings"][0]
    bare = imported(http, 2, *COMPONENTS, columns=["a", "b"])
    assert "'a' has 99.5 in row 2" in refusal(http.post(f"{bare}/score", json=dataset))


def test_answers_survive_the_datasets_deletion_and_an_export_and_import(http):
    document = fitted(http, margins={"b": "t"})

    def answers(model):
        asked = {"upper": {"b": -0.01}, "given": {"a": -0.2}, "scale": "data"}
        routes = [
            "samples?n=50&seed=1&scale=data&given=a:-0.02",
            "density?x=0.01,-0.02",
            "cdf?x=0.3,0",
            "dependence",
        ]
        return [
            *(answer(http.get(f"{model}/{route}")) for route in routes),
            answer(http.post(f"{model}/probability", json=asked)),
        ]

    before = answers(f"/models/{document['id']}")
    http.delete(f"/datasets/{document['dataset_id']}").raise_for_status()
    assert answers(f"/models/{document['id']}") == before
    assert answers(f"/models/{http.post('/models', json=document).json()['id']}") == before


def test_all_six_currencies_beyond_their_999_quantiles_has_three_good_digits(http, data_dir):
    dataset = http.post("/datasets", content=(data_dir / "fx_levels.csv").read_bytes()).json()["id"]
    fit = {"dataset_id": dataset, "transform": "log_returns", "margins": "t", "selection": "paper"}
    document = model_of(http, submit(http, "/fits", fit))
    found = answer(
        http.post(
            f"/models/{document['id']}/probability", json={"lower": dict.fromkeys(document["columns"], 0.999)}
        )
    )
    assert 0 < found["error"] < 1e-3 * found["probability"]

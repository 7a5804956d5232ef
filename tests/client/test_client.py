"""The client against a real server, whose limits are low enough to need batches."""

import inspect
import io
import re
import signal
import threading
from datetime import date
from typing import Literal, get_args, get_origin, get_type_hints

import httpx
import numpy as np
import pandas as pd
import polars as pl
import pytest

import copulamix
from app.schemas.datasets import UploadOptions
from app.schemas.events import EventsRequest
from app.schemas.fits import FitRequest
from app.schemas.jobs import BootstrapRequest
from copulamix import options
from models.copula.fit_fields import FIT_FIELDS
from models.copula.inference.resampling import Method
from tests.support.processes import Server
from tests.support.samples import DOCUMENT

pytestmark = pytest.mark.filterwarnings("ignore::copulamix.CopulamixWarning")

KEY = "a-key-for-the-tests"
GAUSSIAN = [{"family": "gaussian"}]
ROWS = np.random.default_rng(0).normal(size=(120, 3)) @ [[0.01, 0], [0, 0.01], [0.01, 0.01]]
DAYS = pd.date_range("2024-01-01", periods=len(ROWS))
RETURNS = pd.DataFrame(ROWS, DAYS, ["a", "b €"])
# The client gets the same answers from POST, and from /jobs.
TWINS = {
    "GET /models/{model_id}/density",
    "GET /models/{model_id}/cdf",
    "GET /fits",
    "GET /fits/{job_id}",
    "GET /backtests",
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    limits = {"max_points": 300, "max_samples": 1000, "max_body_bytes": 4000}
    with Server(tmp_path_factory.mktemp("server"), api_keys=KEY, **limits) as running:
        yield running


@pytest.fixture
def service(server):
    with copulamix.Client(server.url, KEY) as client:
        yield client


@pytest.fixture(scope="module")
def model(server):
    with copulamix.Client(server.url, KEY) as client:
        yield client.fit(RETURNS, components=GAUSSIAN, margins="normal", start=date(2024, 1, 21))


@pytest.fixture(scope="module")
def csv(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "returns.csv"
    RETURNS.to_csv(path)
    return path


def on_answer(service, route, act):
    """Runs `act` once, when the server has answered `route` and before the client has heard."""
    acts = [act]

    def hook(response):
        if acts and re.fullmatch(route, f"{response.request.method} {response.url.path}"):
            acts.pop()()

    service._connection.http.event_hooks["response"].append(hook)


def test_every_route_has_a_method(server, service, csv, tmp_path):
    called = set()
    hooks = service._connection.http.event_hooks
    hooks["request"].append(lambda request: called.add(f"{request.method} {request.url.path}"))

    dataset = service.upload(csv)
    joined = service.join([dataset, service.upload(csv, name="again")])
    assert len(service.dataset(joined.id).rows(3)) == 5
    peaks = dataset.events("peaks", "a", threshold=0.01, others=["b €"])
    assert peaks.sampling.events_per_year == pytest.approx(peaks.n_rows * 365.25 / len(ROWS))
    job = service.start_fit(dataset, components=GAUSSIAN, margins="normal", tags={"desk": "fx"}).wait()
    assert [found.id for found in service.jobs(tags={"desk": "fx"})] == [job.id]
    assert service.job(job.id).cancel().status == "succeeded"
    model = service.model(job.model_id).label(name="book").bootstrap(40)
    assert [(found.name, found.tags) for found in service.models(name="book")] == [("book", {"desk": "fx"})]
    assert 0 < model.goodness_of_fit(3).p_value <= 1
    for query in (model.density, model.cdf, model.rosenblatt, model.memberships):
        assert len(query(model.samples(4))) == 4
    assert model.probability(upper={"a": 0.3}).probability == pytest.approx(0.3)
    assert model.predict(RETURNS, "a").shape == (len(ROWS), 6)
    assert model.dependence().kendall_tau.shape == (2, 2)
    assert model.quantiles(0.9, interval=0.8).interval.upper.quantiles.shape == (1, 2)
    assert model.quantiles(period=2, events_per_year=10).quantiles == pytest.approx(
        model.quantiles(0.95).quantiles
    )
    assert model.risk({"a": 1}).value_at_risk[0] > 0
    assert model.return_periods(u={"a": 0.9, "b €": 0.9}).columns["a"] == pytest.approx(10 / 365.25)
    assert model.return_periods(u={"a": 0.9, "b €": 0.9}, events_per_year=1).columns["a"] == pytest.approx(10)
    lagged = service.fit(dataset, components=GAUSSIAN, ar_order=1, end=DAYS[99].date())
    assert lagged.update(dataset).quantiles().as_of == str(DAYS[-1].date())
    assert lagged.residuals(RETURNS, start=DAYS[100].date()).u.index.equals(DAYS[100:].as_unit("ms"))
    with pytest.warns(copulamix.CopulamixWarning, match="/residuals"):
        lagged.rosenblatt(RETURNS, "data")
    assert model.design_events(model.columns, 10, kind="or").most_likely.shape == (2,)
    assert model.score(dataset, against=model).comparison.difference == 0
    assert len(model.backtest(dataset, {"a": 1}).days["loss"]) == len(ROWS)
    with pytest.warns(copulamix.CopulamixWarning, match="windows"):
        rolled = service.backtest(
            RETURNS, {"a": 1}, fit={"components": GAUSSIAN, "filter": "garch"}, window=60, levels=[0.9, 0.95]
        )
    assert (rolled.fits, rolled.results[1].level, len(rolled.results[1].days.expected_shortfall)) == (
        2,
        0.95,
        60,
    )
    assert service.backtest_result(rolled.job.id).results[0].exceedances == rolled.results[0].exceedances
    for picture in (rolled.plot(0.95), model.plot(), model.plot_design_events(model.columns, 10, kind="or")):
        assert picture._repr_png_().startswith(b"\x89PNG")
    assert re.match("<iframe sandbox srcdoc=.*Tail concentration", model._repr_html_(), re.DOTALL)
    model.save(tmp_path / "model.json")
    assert service.import_model(tmp_path / "model.json").components == model.components
    for stored in (job, model, joined):
        stored.delete()
    assert joined.id not in [found.id for found in service.datasets()]
    assert service.is_alive()
    assert service.is_ready()
    assert "copulamix_queue_depth" in service.metrics()

    paths = server.http.get("/openapi.json").json()["paths"]
    routes = {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods}
    patterns = {route: re.sub(r"\{\w+\}", "[^/]+", route) for route in routes}
    missed = {route for route in routes if not any(re.fullmatch(patterns[route], call) for call in called)}
    assert missed == TWINS


def test_the_typed_options_are_the_servers():
    assert get_type_hints(options.ReadOptions).keys() == UploadOptions.model_fields.keys()
    assert (
        get_type_hints(options.EventOptions).keys() | {"method", "column"}
        == EventsRequest.model_fields.keys()
    )
    assert get_type_hints(options.BootstrapOptions).keys() == BootstrapRequest.model_fields.keys()
    fields = (FitRequest.model_fields | UploadOptions.model_fields).keys() - {"data", "dataset_id"}
    assert get_type_hints(options.FitOptions).keys() == fields


def test_the_typed_choices_are_the_cores():
    typed = get_type_hints(options.FitOptions)
    choices = {
        name: get_args(typed[name]) if get_origin(typed[name]) is Literal else () for name in FIT_FIELDS
    }
    assert choices == {name: field.choices for name, field in FIT_FIELDS.items()}
    assert get_type_hints(options.Resampling)["method"] == Method


@pytest.mark.parametrize("kind", [copulamix.Client, copulamix.Dataset, copulamix.Job, copulamix.Model])
def test_every_method_has_a_docstring(kind):
    assert not [name for name, member in inspect.getmembers(kind) if name[0] != "_" and not member.__doc__]


def test_a_pandas_frame_brings_its_dates_and_gets_frames_back(model):
    assert model.document["fit"]["n"] == 100
    assert model.document["margins"][1]["loc"] == pytest.approx(ROWS[20:, 1].mean())
    samples = model.samples(5, seed=1, scale="data", given={"b €": np.float64(-0.02)})
    assert list(samples["b €"]) == [-0.02] * 5
    assert model.dependence().spearman_rho.loc["a", "a"] == 1
    shuffled = RETURNS[["b €", "a"]].assign(note="ignored")
    assert model.density(shuffled, "data").tolist() == model.density(ROWS, "data").tolist()
    assert model.rosenblatt(shuffled, "data").index.equals(DAYS)
    assert re.search(r"gaussian +1 +correlation 0\.\d+\n.*b € +normal +loc", repr(model), re.DOTALL)


def test_a_polars_frame_keeps_its_days_and_gaps_and_gets_frames_back(service):
    frame = pl.DataFrame(
        {
            "day": pl.Series(DAYS[:3].to_numpy()).dt.replace_time_zone("Asia/Tokyo"),
            "x": [0.1 + 0.2, None, 3.0],
            "flag": [True, False, None],
            "kind": ["é", None, "b"],
        }
    )
    columns = copulamix.frames.columns_of(frame)
    np.testing.assert_array_equal(columns["day"], DAYS[:3])
    np.testing.assert_array_equal([columns["x"], columns["flag"]], [[0.1 + 0.2, np.nan, 3], [1, 0, np.nan]])
    assert columns["kind"].tolist() == ["é", "", "b"]
    model = service.import_model(DOCUMENT, frames="polars")
    assert model.memberships(model.samples(3)).to_dict(as_series=False) == {"clayton_0": [1, 1, 1]}


def test_a_wide_frame_keeps_its_names_and_gaps(service):
    frame = pd.DataFrame(np.arange(1500.5, 3000).reshape(3, 500), DAYS[:3]).add_prefix("a long name ")
    frame.iloc[1, 7] = np.nan
    rows = service.upload(frame).rows().set_index("date")
    assert rows.index.tolist() == frame.index.tolist()
    assert rows.columns.tolist() == frame.columns.tolist()
    np.testing.assert_array_equal(rows, frame)


@pytest.mark.parametrize(
    ("index", "sent"),
    [
        (pd.Index([907, 15], name="policy"), []),
        (pd.Index(["907", "15"], name="policy"), []),
        (pd.Index([2001, 2002], name="Year"), ["Year"]),
        (pd.period_range("2024-01", periods=2, freq="M"), ["date"]),
        (pd.MultiIndex.from_arrays([DAYS[:2], ["p", "q"]], names=["day", "ticker"]), ["day", "ticker"]),
    ],
)
def test_an_index_is_sent_unless_it_would_be_fitted(index, sent):
    frame = pd.DataFrame({"x": pd.array([1, None], "Int64")}, index)
    assert list(copulamix.frames.columns_of(frame)) == [*sent, "x"]


def test_points_beyond_the_limits_go_in_batches(service):
    u, v = points = np.random.default_rng(1).uniform(0.01, 0.99, size=(2, 1001))
    clayton = 3 * (u * v) ** -3 * (u**-2 + v**-2 - 1) ** -2.5
    assert service.import_model(DOCUMENT).density(points.T) == pytest.approx(clayton)


def test_samples_beyond_the_limit_are_repeatable_and_all_different(service):
    model = service.import_model(DOCUMENT)
    samples = model.samples(2501, seed=1)
    assert len(np.unique(samples, axis=0)) == 2501
    assert np.array_equal(samples, model.samples(2501, seed=1))


def test_a_problem_is_an_exception_and_a_refused_fit_leaves_no_dataset(server, service, csv):
    before = len(service.datasets())
    with pytest.raises(copulamix.Problem, match="margin") as refusal:
        service.fit(csv, margin="t")
    assert (refusal.value.status, refusal.value.detail) == (422, str(refusal.value))
    assert refusal.value.code == "invalid_request"
    assert len(service.datasets()) == before
    with copulamix.Client(server.url) as keyless, pytest.raises(copulamix.Problem) as refusal:
        keyless.models()
    assert refusal.value.status == 401


def test_a_fits_warnings_are_raised_at_the_callers_line_and_its_notes_are_not(service, tmp_path):
    RETURNS.assign(constant=1, total=RETURNS.sum(axis=1)).to_csv(tmp_path / "file.csv")
    with pytest.warns(copulamix.CopulamixWarning) as caught:
        model = service.fit(tmp_path / "file.csv", components=GAUSSIAN)
    assert [(w.filename, w.message.code, w.message.columns) for w in caught] == [
        (__file__, "linear_relation", ["a", "b €", "total"])
    ]
    note, warning = model.diagnostics
    assert (note.code, note.severity, note.columns) == ("columns_left_out", "note", ["constant"])
    assert model.warnings == [note.message, str(caught[0].message)] == [note.message, warning.message]


@pytest.mark.parametrize(("columns", "named"), [(None, ["a", "spare"]), (["a", "b €"], ["a"])])
def test_a_fit_of_a_file_warns_once_of_each_column_that_it_uses(service, tmp_path, columns, named):
    frame = RETURNS.assign(spare=np.sin(np.arange(len(RETURNS))))
    frame.iloc[3, [0, 2]] = -999
    frame.to_csv(tmp_path / "file.csv")
    with pytest.warns(copulamix.CopulamixWarning) as caught:
        service.fit(tmp_path / "file.csv", columns=columns, components=GAUSSIAN)
    assert [w.message.columns for w in caught if w.message.code == "gap_code"] == [[name] for name in named]


@pytest.fixture
def ctrl_c_interrupts():
    """A suite that was started in the background ignores SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_interrupts")
@pytest.mark.parametrize("moment", ["POST .*/goodness-of-fit", "GET /jobs/.*"])
def test_ctrl_c_cancels_the_job_and_clears_the_bar(server, model, monkeypatch, moment):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    with copulamix.Client(server.url, KEY) as service:
        before = len(service.jobs())
        on_answer(service, moment, lambda: signal.raise_signal(signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            service.model(model.id).goodness_of_fit(10_000)
        jobs = service.jobs()
        assert len(jobs) == before + 1
        with pytest.raises(copulamix.JobFailed, match="cancelled"):
            jobs[0].wait()
    assert bool(re.fullmatch(r"\r\[[# ]{20}\].*\r +\r", terminal.getvalue())) == moment.startswith("GET")


def test_retry_after_is_heeded_as_far_as_patience_goes(monkeypatch):
    slept = []
    monkeypatch.setattr("copulamix.connection.time.sleep", slept.append)
    answers = [httpx.Response(429, headers={"Retry-After": s}, json={"detail": s}) for s in ("7", "600")]
    with copulamix.Client("http://127.0.0.1") as service:
        service._connection.http._transport = httpx.MockTransport(lambda _: answers.pop(0))
        with pytest.raises(copulamix.Problem, match="600"):
            service.datasets()
    assert slept == [pytest.approx(7, abs=0.1)]


@pytest.mark.slow
def test_lost_answers_and_a_restart_double_nothing(server, service, csv):
    restart = threading.Thread(target=server.start)

    def lose():
        raise httpx.ReadError("The connection was reset.")

    def crash():
        server.kill()
        restart.start()
        lose()

    before = len(service.datasets())
    on_answer(service, "POST /datasets", lose)
    on_answer(service, "POST /fits", crash)
    job = service.start_fit(csv, components=GAUSSIAN, name="once")
    restart.join()
    assert len(service.datasets()) == before + 1
    assert [found.id for found in service.jobs(name="once")] == [job.id]

"""What each phase of a job computes. The API builds the same work to refuse what is bound to fail."""

from models.copula import fields
from models.copula.arrays import Json
from models.copula.data.preparation import prepare
from models.copula.data.source.table import Table
from models.copula.fitting import plan_fit
from models.copula.inference import moving_replicates
from models.copula.inference.bootstrap import Bootstrap
from models.copula.inference.goodness_of_fit import GoodnessOfFit
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.rolling_backtest import RollingBacktest
from models.copula.work import Work
from models.store.jobs import Job, Kind
from models.store.store import Store


def work_on_model(kind: Kind, model: Model, table: Table, request: Json, keep_models: bool = False) -> Work:
    """The bootstrap or goodness-of-fit test that `request` asks for, on the model's rows of the table."""
    if kind == "bootstrap" and model.dynamics:
        # Before the rows are filtered, which takes long on a wide table.
        moving_replicates.check(len(model.columns), request.get("block_length"))
    observations = prepare(table, model.fit_options()).snapped(model.margins)
    if kind == "bootstrap":
        # A job that the first release queued has no method, and no reselect.
        return Bootstrap(model, observations, **request, keep_models=keep_models)
    return GoodnessOfFit(model, observations, request["replicates"], request["seed"])


def rolling_backtest(table: Table, request: Json) -> RollingBacktest:
    """The back-test with refits that `request` asks for."""
    own = {name: request[name] for name in ("positions", "levels", "start", "end", "window", "refit_every")}
    with fields.within("fit"):
        options = FitOptions.from_request(request["fit"])
    return RollingBacktest(table, options, **own)


def build_work(store: Store, job: Job, phase: Kind) -> Work:
    table = store.datasets.load(job.dataset_id)
    if phase == "fit":
        options = FitOptions.from_stored(job.request)
        return plan_fit(prepare(table, options), options)
    if phase == "backtest":
        return rolling_backtest(table, job.request)
    assert job.model_id is not None
    model = Model.from_document(store.models.get(job.model_id).document)
    request = job.request["bootstrap"] if job.kind == "fit" else job.request
    return work_on_model(phase, model, table, request, keep_models=True)

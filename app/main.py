"""The application, put together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from importlib.metadata import version

from anyio import CapacityLimiter
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app import guards, openapi, problems
from app.checking import RowChecks
from app.querying import Queries
from app.routers import (
    backtests,
    datasets,
    design_picture,
    fits,
    health,
    jobs,
    model_jobs,
    models,
    queries,
    queries_at_points,
    reports,
    risk,
    rolling_backtests,
    state,
)
from app.waiting import JobWatcher
from models.settings import Settings
from models.store.migrate import migrate
from models.store.store import Store
from worker.dispatcher import Dispatcher

_SUBMISSION_THREADS = 40
# Routes are tried in turn, which is a third of the cost of a single point, so those go first.
_ROUTERS = (
    queries_at_points.router,
    datasets.router,
    fits.router,
    jobs.router,
    models.router,
    model_jobs.router,
    queries.router,
    backtests.router,
    rolling_backtests.router,
    state.router,
    risk.router,
    reports.router,
    design_picture.router,
    health.router,
)


def create_app(settings: Settings) -> FastAPI:
    """Migrates the database at once. Workers start and stop with the application's lifespan."""
    migrate(settings.database, settings.database_timeout)
    app = FastAPIOffline(
        title="copulamix",
        version=version("copulamix"),
        description=openapi.DESCRIPTION,
        openapi_tags=[{"name": name, "description": text} for name, text in openapi.SECTIONS.items()],
        redoc_url=None,
        swagger_ui_parameters={"tryItOutEnabled": True, "validatorUrl": None, "defaultModelsExpandDepth": 0},
        generate_unique_id_function=lambda route: route.name,
        lifespan=_lifespan,
    )
    app.state.settings = settings
    app.state.is_stopping = False
    app.state.store = Store(settings)
    app.state.watcher = JobWatcher(app.state.store.jobs)
    app.state.queries = Queries(app.state.store, settings)
    problems.install(app)
    openapi.document_problems(app)

    for router in _ROUTERS:
        app.include_router(router)
    guards.install(app, settings, _ROUTERS)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.dispatcher = Dispatcher(app.state.store, app.state.settings)
    app.state.row_checks = RowChecks(app.state.store.datasets)
    # Submissions that wait for a check must not use up the threads of all other requests.
    app.state.submission_threads = CapacityLimiter(_SUBMISSION_THREADS)
    with closing(app.state.store), closing(app.state.dispatcher), closing(app.state.row_checks):
        yield

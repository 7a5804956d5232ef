"""What every request passes through: an id, a log line and metrics; where it comes from; limits; its key."""

from collections.abc import Sequence

from fastapi import APIRouter, FastAPI
from fastapi.middleware.cors import CORSMiddleware

from app.guards import metrics
from app.guards.access import KeyCheck, document_keys, storing_nothing
from app.guards.bodies import BodyLimits, answer_too_large
from app.guards.browsers import BrowserCheck
from app.guards.head import HeadAsGet
from app.guards.observer import Observer
from app.guards.prefix import PathPrefix
from app.guards.shutdown import AnswerWhenCut
from app.tables import TooLarge
from models.settings import Settings


def install(app: FastAPI, settings: Settings, routers: Sequence[APIRouter] = ()) -> None:
    """Add the middleware for access, limits, logging and metrics, and the metrics route."""
    app.state.metrics = metrics.Metrics(app.state.store)
    app.include_router(metrics.router)
    # From the innermost to the outermost.
    app.add_middleware(HeadAsGet)
    if settings.api_keys or settings.read_keys:
        app.add_middleware(KeyCheck, settings, storing_nothing(routers))
        document_keys(app)
    elif settings.metrics_keys:
        app.add_middleware(KeyCheck, settings)
    app.add_middleware(AnswerWhenCut)
    if settings.allowed_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.allowed_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["*"],
            allow_private_network=True,
        )
    app.add_middleware(BrowserCheck, settings)
    app.add_middleware(BodyLimits, settings)
    app.add_middleware(PathPrefix, settings)
    app.add_exception_handler(TooLarge, answer_too_large)
    # Around the whole stack, since a 500 is sent from outside all added middleware and needs its id most.
    build = app.build_middleware_stack
    app.build_middleware_stack = lambda: Observer(build(), app.state.metrics)  # type: ignore[method-assign]

"""What every request passes through: an id, a log line and metrics; limits on its body; its key."""

from fastapi import FastAPI

from app.guards import metrics
from app.guards.access import KeyCheck, document_keys
from app.guards.bodies import BodyLimits, answer_too_large
from app.guards.observer import Observer
from app.tables import TooLarge
from models.settings import Settings


def install(app: FastAPI, settings: Settings) -> None:
    app.state.metrics = metrics.Metrics(app.state.store)
    app.include_router(metrics.router)
    if settings.api_keys or settings.read_keys:
        app.add_middleware(KeyCheck, settings)
        document_keys(app)
    app.add_middleware(BodyLimits, settings)
    app.add_exception_handler(TooLarge, answer_too_large)
    # Around the whole stack, since a 500 is sent from outside all added middleware and needs its id most.
    build = app.build_middleware_stack
    app.build_middleware_stack = lambda: Observer(build(), app.state.metrics)  # type: ignore[method-assign]

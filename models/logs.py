"""The log of every process: one line for each event, as JSON or as text."""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from models.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def configure_logging(settings: Settings) -> None:
    """Log to standard error. Pass `extra={"fields": {...}}` to add fields to an event."""
    handler = logging.StreamHandler()
    handler.setFormatter(LineFormatter(settings.log_format == "json"))
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("alembic").setLevel(logging.WARNING)
    # It would log each fault of a client's form, which the client is told anyway.
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)


class LineFormatter(logging.Formatter):
    """Escapes every value, so that no user's text can forge a line or steer a terminal."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level = record.levelname.lower()
        fields: dict[str, Any] = {"message": record.getMessage(), **getattr(record, "fields", {})}
        if (current := request_id.get()) is not None:
            fields["request_id"] = current
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        if self._as_json:
            return json.dumps({"time": time, "level": level, "logger": record.name, **fields}, default=str)
        pairs = (f"{name}={json.dumps(value, default=str)}" for name, value in fields.items())
        return " ".join([time, level, *pairs])

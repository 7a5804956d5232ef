"""Parsed models, kept between requests and never stale."""

import threading
from collections import OrderedDict

from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.store.errors import NotFound
from models.store.models import Models


class ModelCache:
    """Every look-up asks the database for the model's version, since another process may have changed it."""

    def __init__(self, models: Models, size: int, query_seconds: float) -> None:
        self._models, self._size, self._query_seconds = models, size, query_seconds
        self._entries: OrderedDict[str, tuple[int, Answers]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, model_id: str) -> Answers:
        """Blocks, so call it from a thread."""
        entry = self._entries.get(model_id)
        try:
            if entry is None or entry[0] != self._models.version(model_id):
                stored = self._models.get(model_id)
                entry = stored.version, Answers(Model.from_document(stored.document), self._query_seconds)
        except NotFound:
            with self._lock:
                self._entries.pop(model_id, None)
            raise
        with self._lock:
            self._entries[model_id] = entry
            self._entries.move_to_end(model_id)
            if len(self._entries) > self._size:
                self._entries.popitem(last=False)
        return entry[1]

"""What a caller may attach to a job or a model, to find it again."""

from app.schemas.base import Strict


class Labels(Strict):
    """The fields that fits and model documents share."""

from unittest.mock import patch

import pytest

from models.copula.families import FAMILIES, PARAMETRIC, register
from tests.models.copula.families.joe import Joe


@pytest.fixture(scope="module")
def with_joe():
    """Registers the Joe copula for one file's tests, and then restores the registry."""
    with patch.dict(FAMILIES), patch.dict(PARAMETRIC):
        register(Joe)
        yield

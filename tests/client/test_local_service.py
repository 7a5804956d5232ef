"""copulamix.local(). Starting one is slow, so tests/installation checks how it runs and ends."""

import tempfile

import pytest

import copulamix


def test_a_service_that_cannot_start_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(copulamix.CopulamixError, match="COPULAMIX_WORKERS"):
        copulamix.local(workers=-1)
    assert not list(tmp_path.iterdir())

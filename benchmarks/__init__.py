"""Benchmarks, each run as `python -m benchmarks.NAME`."""

import app.cli  # noqa: F401  Sets BLAS to one thread, before anything loads numpy.

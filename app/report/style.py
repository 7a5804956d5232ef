"""The look of every picture, whatever a matplotlibrc on the machine says."""

from contextlib import AbstractContextManager


def default_style() -> AbstractContextManager[None]:
    """matplotlib's own defaults. It is imported here, which spares every start half a second."""
    import matplotlib.style

    return matplotlib.style.context("default")

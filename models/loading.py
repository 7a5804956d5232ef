"""A quicker start for the service's processes."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading_for_good() -> Iterator[None]:
    """Keep the garbage collector off what is made here, which lives as long as the process.

    Its walks through the imported modules take a fifth of a start, and later hold every request for 0.1 s.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()

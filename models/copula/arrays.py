"""Types and limits that the whole core shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Json = dict[str, Any]

MAX_DIMENSION = 1000

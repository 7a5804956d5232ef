"""Information criteria."""

import math
from typing import Any


def criteria(log_likelihood: float, k: int, n: float) -> dict[str, Any]:
    """AICc, AIC and BIC for k parameters and n rows. AICc is None unless n > k + 1.

    The paper misprints the formula of AICc; its tables use this one.
    """
    aic = 2 * k - 2 * log_likelihood
    return {
        "aicc": aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else None,
        "aic": aic,
        "bic": k * math.log(n) - 2 * log_likelihood,
    }

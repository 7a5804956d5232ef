"""Information criteria."""

import math


def criteria(log_likelihood: float, k: int, n: float) -> dict[str, float]:
    """For k parameters and n > k + 1 rows. The paper misprints AICc; its tables use this, the usual one."""
    aic = 2 * k - 2 * log_likelihood
    return {
        "aicc": aic + 2 * k * (k + 1) / (n - k - 1),
        "aic": aic,
        "bic": k * math.log(n) - 2 * log_likelihood,
    }

"""Write docs/example.csv: invented daily prices whose returns follow a known mixture."""

from pathlib import Path

import numpy as np
from scipy import stats

from models.copula.mixture import Mixture

DAYS = 1000
CRASHES = {"family": "clayton", "weight": 0.3, "theta": 4}
ORDINARY_DAYS = {
    "family": "gaussian",
    "weight": 0.7,
    "correlation": [[1, 0.6, 0.1], [0.6, 1, 0.2], [0.1, 0.2, 1]],
}


def main() -> None:
    u = Mixture.from_document(3, [CRASHES, ORDINARY_DAYS]).sample(DAYS, np.random.default_rng(0))
    returns = stats.t.ppf(u, df=[4, 5, 6]) * [0.011, 0.009, 0.007]
    prices = [100, 60, 40] * np.exp(np.cumsum(np.vstack([np.zeros(3), returns]), axis=0))
    dates = np.busday_offset("2021-01-04", np.arange(DAYS + 1))
    lines = [f"{day},{a:.3f},{b:.3f},{c:.3f}\n" for day, (a, b, c) in zip(dates, prices, strict=True)]
    (Path(__file__).parents[1] / "docs" / "example.csv").write_text(
        "date,bank,insurer,utility\n" + "".join(lines)
    )


if __name__ == "__main__":
    main()

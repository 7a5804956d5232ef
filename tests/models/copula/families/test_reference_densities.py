import json
from pathlib import Path

import numpy as np
import pytest

from models.copula.mixture import Mixture

CASES = json.loads((Path(__file__).parents[3] / "reference" / "log_densities.json").read_text())


def alone(dimension, component):
    return Mixture.from_document(dimension, [component])


@pytest.mark.parametrize("copies", [1, 1100], ids=["direct", "tabulated"])
def test_all_reference_log_densities_agree_to_nine_digits(copies):
    assert sum(len(case["u"]) for case in CASES) == 470
    for case in CASES:
        found = alone(case["dimension"], case["component"]).log_density(np.tile(case["u"], (copies, 1)))
        assert found[:5] == pytest.approx(case["log_density"], rel=1e-9, abs=1e-9), case["component"]


@pytest.mark.parametrize(
    ("component", "point", "density"),
    [
        ({"family": "gumbel", "theta": 20}, [0.7, 0.7, 0.7], 469.150923992),
        ({"family": "gumbel", "theta": 63.3}, [0.997884893, 0.997895369], 7290.76919052),
        ({"family": "gumbel", "theta": 1}, [0.3, 0.2], 1),
        ({"family": "frank", "theta": 60}, [0.70, 0.66], 4.57529995470),
        ({"family": "frank", "theta": 500}, [0.7, 0.7], 125),
        ({"family": "frank", "theta": -5}, [0.2, 0.8], 1.90691694467),
        ({"family": "clayton", "theta": 200}, [0.01, 0.01], 5007.61482071),
        ({"family": "clayton", "theta": 2, "reflect": [True, True]}, [0.9, 0.8], 2.19016611147),
    ],
)
def test_densities_that_overflow_elsewhere_are_right(component, point, density):
    assert np.exp(alone(len(point), component).log_density([point])) == pytest.approx([density], rel=1e-10)

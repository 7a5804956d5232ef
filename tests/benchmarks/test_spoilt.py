"""A seeded slice of the benchmark of spoilt tables, and that its verdicts can fail."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.spoilt import verdicts as v
from benchmarks.spoilt.__main__ import cases
from benchmarks.spoilt.truths import TRUTHS

pytestmark = pytest.mark.slow
UNSPOILT, SPOILT = 6, 6


@pytest.mark.parametrize("truth", TRUTHS)
def test_no_answer_is_silently_wrong_and_unspoilt_tables_are_quiet(truth):
    rng, unspoilt = np.random.default_rng(0), [v.outcome(truth, seed) for seed in range(UNSPOILT)]
    errors, listed = v.standard_errors(truth, unspoilt), cases(truth, 20, rng)
    assert sum(v.is_false_alarm(truth, each) for each in unspoilt) <= 1
    for k, chosen in enumerate(rng.permutation(len(listed))[:SPOILT]):
        blemishes, seed = listed[chosen], k % UNSPOILT
        found = v.verdicts(truth, blemishes, v.outcome(truth, seed, blemishes), unspoilt[seed], errors)
        assert not {v.SILENT, v.MISATTRIBUTED} & set(found), blemishes


def test_a_wrong_answer_without_its_warning_is_caught():
    unspoilt, spoilt = v.outcome("returns", 0), v.outcome("returns", 0, ("percent",))
    for codes, verdict in ((spoilt.codes[0], v.WARNED), ({"levels"}, v.MISATTRIBUTED), (set(), v.SILENT)):
        found = v.verdicts(
            "returns", ("percent",), replace(spoilt, codes=[codes] * 3), unspoilt, np.full(3, 0.1)
        )
        assert found == [verdict] * 3

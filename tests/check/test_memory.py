"""The memory that `check` foresees, against peaks that were measured."""

import pytest

from tests.helpers import custom
from wgsflow import Scan
from wgsflow.api.scan import plan_of
from wgsflow.check.memory import bytes_of_the_coordinator, bytes_per_worker


@pytest.mark.parametrize(("within", "worker", "coordinator"), [(6, 290, 270), (12, 540, 340)])
def test_a_long_range_counts_with_its_pairs(within, worker, coordinator):
    terms = ("1 / d**3", "Z[i] * Z[j]", {"within": within}), ("h", "X")
    plan = plan_of(Scan(**custom({"spin": 0.5}, "square", {"h": [1, 2]}, *terms)))
    foreseen = bytes_per_worker(plan) / 1e6, bytes_of_the_coordinator(plan) / 1e6
    assert foreseen == pytest.approx((worker, coordinator), rel=0.25)

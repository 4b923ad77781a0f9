"""States of small nodes, written in larger blocks."""

import numpy as np
import pytest

from tests.helpers import problem_of, tables
from wgsflow.ansatz.joining import joined

ALONG, ACROSS = [[[0, 0], [1, 0]]], [[[0, 0], [0, 1]]]
PLAQUETTE = [[[0, 0], [1, 0], [0, 1], [1, 1]]]


def problem(block, **ansatz):
    blocks = {"block": block} if block else {}
    parameters = {"delta": 0.7, "B": 0.3}
    return problem_of(
        tables("infinite", parameters, kind="square", cell=[2, 2], **blocks, **ansatz)
    )


@pytest.mark.parametrize(
    ("small", "large"),
    [(None, None), (None, ALONG), (None, PLAQUETTE), (ALONG, PLAQUETTE), (ACROSS, PLAQUETTE)],
)
def test_a_state_keeps_its_energy(small, large):
    source, target = problem(small, cutoff=2), problem(large, cutoff=2)
    x = 0.3 * np.random.default_rng(0).normal(size=source.layout.size)
    assert target(joined(x, source.layout, target.layout))[0] == pytest.approx(source(x)[0])


@pytest.mark.parametrize(("small", "large", "kept"), [(ALONG, ACROSS, 4), (None, PLAQUETTE, 9)])
def test_blocks_that_cut_nodes_or_drop_states_cannot_hold_it(small, large, kept):
    source, target = problem(small), problem(large, kept=kept)
    assert joined(np.zeros(source.layout.size), source.layout, target.layout) is None

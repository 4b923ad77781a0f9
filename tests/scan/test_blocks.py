"""The tilings that wgsflow chooses, those that a user names, and mistakes."""

import numpy as np
import pytest

from tests.helpers import EXCHANGE, HALF, case, custom, tables
from wgsflow import InputError, Scan
from wgsflow.api.scan import plan_of
from wgsflow.candidates.choice import own_ansatz

SPINS = {"delta": 1}


def tiling_of(given):
    return own_ansatz(plan_of(Scan(**given))).tiling


def test_four_sites_of_a_square_lattice_are_a_plaquette():
    [block] = tiling_of(tables("infinite", SPINS, kind="square", block=4)).blocks
    assert sorted(block) == [(0, 0), (0, 1), (1, 0), (1, 1)]


def test_a_bilayer_s_dimers_are_its_rungs():
    assert tiling_of(case("bilayer_of_spins")).blocks == (((0, 0, 0), (0, 0, 1)),)


@pytest.mark.parametrize("strong", [[0, 1, [0, 0]], [1, 0, [1, 0]]])
def test_columnar_dimers_are_found_also_across_the_cell_s_edge(strong):
    terms = (1, EXCHANGE), ("g", EXCHANGE, {"bonds": [strong]})
    scan = custom(HALF, "custom", {"g": [0.5, 1.5]}, *terms, ansatz={"block": 2})
    scan["lattice"] |= {"vectors": [[2, 0], [0, 1]], "sites": [[0, 0], [1, 0]]}
    [(one, other)] = tiling_of(scan).blocks
    assert [one[2], other[2], np.subtract(other, one)[:2].tolist()] == strong


def test_named_blocks_are_taken_as_they_are():
    blocks = [[0, 5], [1, 2], [3, 4]]
    objective = Scan(**tables([6], SPINS, block=blocks)).objective()
    assert objective.state(np.zeros(objective.size)).blocks.tolist() == blocks


@pytest.mark.parametrize(
    ("size", "keys", "message"),
    [
        ([6], {"block": 4}, "6 sites do not split into blocks of 4; take 2 or 3"),
        ([4], {"block": 4}, "at least two blocks"),
        ([24], {"block": 12}, "2\\^12 states, and the limit is 1024"),
        ([6], {"block": 0}, "ansatz.block"),
        ([6], {"block": 2, "kept": 0}, "ansatz.kept"),
        ([4], {"block": [[0, 1], [1, 2]]}, "named twice"),
        ([6], {"block": [[0, 1], [2, 3, 4]]}, "the same number of sites"),
        ([6], {"block": [[0, 2]]}, "do not repeat to cover"),
        ([2, 2], {"block": [[0, 1], [2, 9]]}, "numbers below 4"),
        ([6], {"rivals": [{"block": 4}]}, r"rivals\[1\].*do not split"),
    ],
)
def test_a_bad_block_is_refused_with_its_cause(size, keys, message):
    with pytest.raises(InputError, match=message):
        Scan(**tables(size, SPINS, **keys)).objective()

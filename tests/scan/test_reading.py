import json
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import tables
from wgsflow import InputError, Scan, load_scan
from wgsflow.api.scan import plan_of

CLEAN = """
[model]
name = "bose_hubbard"
[lattice]
kind = "square"
size = [4, 4]
[parameters]
J = [0.02, 0.04]
mu = { start = -0.08, stop = 2.7, num = 140 }
[ansatz]
superpositions = 1
[search]
seed = 0
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "scan.toml").write_bytes(text.encode(encoding))
        return plan_of(load_scan(tmp_path / "scan.toml"))

    return load


def test_ranges_give_the_decimals_that_one_types(load):
    assert load(CLEAN).grid.axes["mu"].tolist() == [float(f"{2 * k - 8}e-2") for k in range(140)]


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("\n", "\r\n", "utf-8-sig"),
        ("", "", "utf-16"),
        ("[model]", "[model] # Dür", "cp1252"),
        ("bose_hubbard", "Bose-Hubbard", "utf-8"),
        ("[4, 4]", '"4x4"', "utf-8"),
        ("mu =", '"μ" =', "utf-8"),
        ("mu =", "μ =", "utf-8"),
        ("num = 140", "step = 0.02", "utf-8"),
        ("start = -0.08, stop = 2.7", "start = 2.7, stop = -0.08", "utf-8"),
        (
            "start = -0.08, stop = 2.7, num = 140",
            "start = 2.7, stop = -0.08, step = -0.02",
            "utf-8",
        ),
        ("J =", "U = 1\nJ =", "utf-8"),
    ],
)
def test_other_spellings_mean_the_same(load, old, new, encoding):
    clean, other = load(CLEAN), load(CLEAN.replace(old, new), encoding)
    assert other.title == clean.title
    np.testing.assert_array_equal(other.grid.points, clean.grid.points)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "superpositions",
            "superposition",
            "ansatz.superposition: unknown key; did you mean superpositions",
        ),
        ("[lattice]", "[latice]", "latice: unknown key; did you mean lattice"),
        ("superpositions = 1", "seed = 1", r"ansatz.seed: .* belongs in the table \[search\]"),
        ('kind = "square"', "", 'lattice.kind: missing; add "chain"'),
        ('"bose_hubbard"', '"hubbard"', 'model.name: "hubbard" will not do; write "xy", '),
        ("[4, 4]", "[4]", r"lattice.size: .* takes 2 length.*\[4, 4\]"),
        ("[4, 4]", "[4, 0]", "lattice.size: .* will not do"),
        ("[4, 4]", "[4000, 4000]", "lattice.size: .* 16000000 site"),
        ("superpositions = 1", "superpositions = true", "ansatz.superpositions: true will not do"),
        ("superpositions = 1", "cell = [3, 2]", "ansatz.cell: .* does not tile"),
        ("J = [0.02, 0.04]", "", "parameters.J: missing; add a number"),
        ("J =", "j =", "parameters.j: .* did you mean J"),
        ("[0.02, 0.04]", "[]", "parameters.J: the axis is empty"),
        ("[0.02, 0.04]", "[0.02, 0.02]", "parameters.J: 0.02 comes twice"),
        ("[0.02, 0.04]", "nan", "parameters.J: NaN will not do; write a finite number"),
        ("[0.02, 0.04]", "0,02", "line 8.*decimal point"),
        ("[0.02, 0.04]", '"2 * J"', "parameters.J: the tie goes in a circle"),
        ("[0.02, 0.04]", '"nu"', "parameters.J: nu is not a parameter"),
        ("[0.02, 0.04]", '"1 / mu"', "parameters.J: .* no finite value"),
        ("[0.02, 0.04]", '"mu.real"', "parameters.J: .* is not arithmetic"),
        ("[0.02, 0.04]", '"9**9**9**9"', "parameters.J: .* no finite value"),
        ("num = 140", "step = 0", "parameters.mu: the step is 0"),
        ("num = 140", "step = 1e-12", "parameters.mu: .* more than 1000000 points"),
        ("num = 140", "num = 3, step = 1", "parameters.mu: give exactly one of num and step"),
        ("num = 140", "nmu = 3", "parameters.mu.nmu: unknown key; did you mean num"),
    ],
)
def test_a_mistake_gets_one_line_with_the_key_and_the_fix(load, old, new, message):
    with pytest.raises(InputError, match=message) as caught:
        load(CLEAN.replace(old, new))
    assert "\n" not in str(caught.value)


def test_superpositions_on_the_infinite_lattice_are_explained():
    with pytest.raises(InputError, match=r"gains nothing .* orthogonal"):
        Scan(**tables("infinite", {"B": 1, "gamma": 1}, kind="chain", superpositions=2))


def test_an_ansatz_too_large_for_memory_is_refused_before_it_is_built():
    scan = Scan(**tables([100, 100], {"J": 0.02, "mu": 0.5}, boundary="open"))
    with pytest.raises(InputError, match=r"ansatz\.cutoff: .* the limit is"):
        scan.objective()


def test_numpy_numbers_become_plain_ones():
    scan = Scan(
        **tables(
            np.array([4]),
            {"B": {"start": 0, "stop": np.float32(1), "num": np.int64(3)}, "gamma": 1},
        )
    )
    assert json.loads(json.dumps(scan.to_dict())) == scan.to_dict()


def test_ties_follow_their_parameters():
    scan = Scan(**tables([4], {"J": "0.1 * mu", "mu": "3 * U", "U": np.linspace(0.1, 0.3, 3)}))
    assert plan_of(scan).grid.points.tolist() == [
        [0.03, 0.3, 0.1],
        [0.06, 0.6, 0.2],
        [0.09, 0.9, 0.3],
    ]
    assert Scan(**scan.to_dict()).to_dict() == scan.to_dict()
    with pytest.raises(InputError, match=r"each scanned parameter, such as U=0\.1"):
        scan.objective()


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("workflows/**/*.toml")), ids=str
)
def test_the_shipped_workflows_load(path):
    assert plan_of(load_scan(path)).grid.size > 1

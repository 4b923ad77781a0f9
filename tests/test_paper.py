"""The paper's scans take minutes, so this checks their files and the exact values they meet."""

import csv
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import wgsflow
from workflows.paper import exact_bosons, exact_ring
from workflows.paper.__main__ import RESULTS, main

ROOT = Path(__file__).parents[1]
SCANS = sorted((ROOT / "workflows/paper").glob("*.toml"))


def reference(name):
    with (ROOT / "tests/reference" / name).open() as file:
        return [{key: float(text) for key, text in row.items()} for row in csv.DictReader(file)]


@pytest.mark.parametrize("path", SCANS, ids=lambda path: path.stem)
def test_the_scan_files_load(path):
    assert "points" in repr(wgsflow.load_scan(path))


def test_the_page_shows_every_result():
    page = (ROOT / "docs/paper.md").read_text()
    for number, (name, _) in RESULTS.items():
        assert f"## {number}. " in page
        assert f"{name}.png" in page


def test_an_unknown_result_is_refused_before_any_work(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([str(tmp_path / "out"), "1,10"])
    assert "no result 10" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_ring_agrees_with_the_reference():
    for row in reference("xy_ring16.csv")[::4]:
        state = exact_ring.ground_state(row["B"], row["gamma"])
        assert state.energy == pytest.approx(row["energy"], abs=1e-10)
        if (row["B"], row["gamma"]) != (1, 0):  # degenerate
            assert state.xx_correlation(1) == pytest.approx(row["xx1"], abs=1e-8)


def test_on_the_circle_only_the_broken_state_is_a_product():
    B, gamma = 0.8, 0.6
    broken, ground = exact_ring.broken_state(B, gamma), exact_ring.ground_state(B, gamma)
    # Spins tilted by +-theta from the field, and the sum or difference of those two states.
    sine_squared = 2 * gamma / (1 + gamma)
    spin = np.sqrt([1 - np.sqrt(1 - sine_squared), 1 + np.sqrt(1 - sine_squared)]) / np.sqrt(2)
    assert broken.vector @ reduce(np.kron, [spin] * 16) == pytest.approx(1, abs=1e-8)
    for distance in (1, 2, 6):
        assert broken.correlation(distance) == pytest.approx(0, abs=1e-3)
        assert ground.correlation(distance) == pytest.approx(sine_squared, abs=1e-3)


def test_the_bosons_agree_with_the_reference():
    for row in reference("bh_4x4_sectors.csv"):
        if 1 <= row["particles"] <= 5:
            sector = exact_bosons.ground_state(row["J"], int(row["particles"]))
            assert sector.energy == pytest.approx(row["energy"], abs=1e-10)
            assert sector.number_std == pytest.approx(row["number_std"], abs=1e-8)


def test_two_bosons_correlate_as_in_first_quantisation():
    J, one = 0.05, np.eye(16)
    ring = np.roll(np.eye(4), 1, axis=0) + np.roll(np.eye(4), -1, axis=0)
    hop = -J * (np.kron(ring, np.eye(4)) + np.kron(np.eye(4), ring))
    hamiltonian = np.kron(hop, one) + np.kron(one, hop) + np.diag(one.ravel())
    both_at = np.linalg.eigh(hamiltonian)[1][:, 0].reshape(16, 16) ** 2
    expected = {f"{steps},0": 2 * both_at[0, 4 * steps] - (2 / 16) ** 2 for steps in (1, 2)}
    assert exact_bosons.ground_state(J, 2).density_correlation == pytest.approx(expected)

"""What a scan file calls Δ may be called so wherever a parameter is named."""

import pytest

import wgsflow
from tests.cli.helpers import exit_status
from tests.helpers import HALF, custom, tables

AXES = {"Δ": [0.5, 2], "B": [7, 8]}
QUICK = {"effort": "quick", "refine": 0}
SCANS = {
    "delta": tables("infinite", {"delta": 1}, kind="chain") | {"parameters": AXES},
    "Delta": custom(HALF, "chain", AXES, ("Δ", "Z[i] * Z[j]"), ("B", "Z")),
}


@pytest.mark.parametrize("name", SCANS)
def test_commands_and_results_take_a_greek_name(run, tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(tmp_path)
    results, printed = run(SCANS[name] | {"search": QUICK}), []
    for at in ("Δ=2", f"{name}=2", "Δ=0.5"):
        assert exit_status("spectrum", "s.zarr", "--at", at, "--at", "B=8", "--q", "0") == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1] != printed[2]
    assert exit_status("plot", "s.zarr", "--at", "Δ=2") == 0
    assert exit_status("plot", "s.zarr", "--along", "Δ") == 0
    assert exit_status("spectrum", "s.zarr", "--at", "Δ=2", "--at", f"{name}=2", "--at", "B=8") == 2
    assert "given twice" in capsys.readouterr().err
    assert results.state(Δ=2, B=8).energy == pytest.approx(-6)
    assert results.boundaries(along="Δ").equals(results.boundaries(along=name))


@pytest.mark.parametrize("name", SCANS)
def test_a_scan_takes_a_greek_name(name):
    assert wgsflow.Scan(**SCANS[name]).solve(Δ=2, B=8).energy == pytest.approx(-6)

"""`wgsflow spectrum`, its files and its pictures."""

import csv

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import wgsflow
from tests.cli.helpers import exit_status
from tests.helpers import EXCHANGE, HALF
from tests.known_spectra import SQUARE, TRIANGULAR, bosons, magnet
from wgsflow import InputError

SCAN = bosons([0.02, 0.03, 0.05, 0.06, 0.08, 0.1])


@pytest.fixture
def command(solved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda given, *words: exit_status("spectrum", solved(given)._path, *words)


@pytest.mark.slow
def test_the_files_hold_the_spectrum(command, solved, tmp_path):
    files = ["-o", "s.png", "-o", "s.pdf", "-o", "s.csv", "-o", "s.nc"]
    assert command(SCAN, "--at", "J=0.03", "--path", "G X M", "--broadening", "0.02", *files) == 0
    expected = solved(SCAN).spectrum(path="G X M", at={"J": 0.03}, broadening=0.02)
    with xr.open_dataset("s.nc") as stored:
        xr.testing.assert_equal(stored, expected)
    rows = [*csv.DictReader((tmp_path / "s.csv").read_text().splitlines())]
    assert [float(row["weight"]) for row in rows] == expected.weight.values.ravel().tolist()
    assert rows[-1]["label"] == "M"
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


def test_a_powder_is_drawn_and_exported(command, tmp_path):
    options = ["--powder", "5", "--points", "4", "--directions", "20", "--neutrons"]
    assert command(SQUARE, *options, "-o", "p.svg", "-o", "p.csv") == 0
    assert (tmp_path / "p.csv").read_text().startswith("wave_vector,omega,q,intensity\n")


@pytest.mark.slow
def test_a_material_s_powder_has_its_unit_of_q(solved):
    material = SQUARE | {"model": SQUARE["model"] | {"energy_unit": "meV"}}
    lattice = {"kind": "custom", "vectors": [[4, 0], [0, 4]], "size": "infinite"}
    for given, label in ((material, "|q|"), (material | {"lattice": lattice}, "|q| (1/Å)")):
        powder = solved(given).powder_spectrum([1, 2], directions=5)
        assert wgsflow.plot_spectrum(powder).axes[0].get_xlabel() == label


def test_single_wave_vectors_are_printed(command, capsys):
    assert command(TRIANGULAR, "--q", "-1/2,0", "--units", "rlu", "--theory", "mean_field") == 0
    printed = capsys.readouterr()
    assert printed.out.splitlines()[2].split()[0] == "1"
    assert "Warning: the order is not collinear" in printed.err


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ([], "give a value for each scanned parameter"),
        (["--at", "J"], "write a name and a number"),
        (["--at", "J=0.02", "--at", "J=0.03"], "give J once"),
        (["--at", "J=0.02", "-o", "s.txt"], ".csv"),
        (["--at", "J=0.02", "-o", "no/s.csv"], "cannot write"),
        (["--at", "J=0.02", "--powder", "3", "--path", "G X"], "only lengths"),
        (["--at", "J=0.02", "--directions", "3"], "add --powder"),
        (["--at", "J=0.02", "--q", "0,0", "-o", "s.png"], "gives no picture"),
        (["--at", "J=0.02", "--top", "0", "-o", "s.png"], "positive frequency"),
    ],
)
def test_bad_options_name_their_cause(words, text, command, capsys):
    assert command(SCAN, *words) == 2
    assert text in capsys.readouterr().err


def test_each_band_is_one_line_and_the_linear_theory_is_dashed(solved):
    results, panel = solved(SQUARE), Figure().add_subplot()
    wgsflow.plot_spectrum(results.spectrum(), results.spectrum(theory="mean_field"), ax=panel)
    bands = [line for line in panel.lines if len(line.get_xdata()) > 2]
    assert [line.is_dashed() for line in bands] == [False, True]
    assert [line.get_ydata().max() for line in bands] == pytest.approx([2.371, 2], abs=1e-3)
    assert "".join(label.get_text() for label in panel.get_xticklabels()) == "M\u0393XM"


def test_an_unstable_band_is_drawn_below_zero(solved):
    given = magnet(HALF, (1, EXCHANGE), ("-J", "Sz"), at=3.5, ansatz={"cell": "uniform", "kept": 1})
    with pytest.warns(UserWarning, match="unstable"):
        panel = wgsflow.plot_spectrum(solved(given).spectrum()).axes[0]
    assert panel.get_ylim()[0] < -0.5
    assert [text.get_text() for text in panel.texts] == ["unstable"]


def test_normal_modes_are_drawn_as_strokes(solved):
    results = solved(magnet(HALF, ("-J", EXCHANGE), (-1, "Sz"), kind="chain", size=[6]))
    strokes = wgsflow.plot_spectrum(results.spectrum()).axes[0].collections[-1].get_segments()
    assert [each[0, 0] for each in strokes] == pytest.approx([1, 1.5, 1.5, 2.5, 2.5, 3])
    with pytest.raises(InputError, match="pass that"):
        wgsflow.plot_spectrum(results)


def test_the_gap_is_plotted_like_a_stored_variable(solved, capsys):
    results = solved(SCAN)
    curve = wgsflow.plot(results, observable="gap").axes[0].lines[0]
    assert "gap: 1/6 points" in capsys.readouterr().err
    np.testing.assert_allclose(curve.get_ydata(), results.on_grid(results.gap(progress=False)))
    assert capsys.readouterr().err == ""

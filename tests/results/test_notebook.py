"""What Jupyter shows of a scan and of results."""

import subprocess
import sys
from xml.etree import ElementTree

import pytest

import wgsflow
from tests.helpers import HALF, custom, tables
from tests.store.archives import ARCHIVES, unpacked
from wgsflow.store.activity import record

MARKUP = "<b onclick='x'>A & B</b>"


def rows(shown):
    """Parsed strictly, so that a stray < or & fails."""
    tree = ElementTree.fromstring(shown._repr_html_())
    return {label.text: text.text for label, text in tree.iter("tr")}


def test_a_scan_shows_its_parameters_and_what_is_not_the_default():
    given = tables([4], {"B": [0, 0.5, 2], "gamma": "B / 2"}, superpositions=2)
    shown = rows(wgsflow.Scan(**given))
    assert shown["points"] == "3"
    assert (shown["B"], shown["gamma"]) == ("3 values from 0 to 2", "B / 2")
    assert (shown["ansatz"], shown["search"]) == ("superpositions = 2", "the defaults")


def test_finished_results_show_their_points_phases_and_variables(boson_store):
    results = wgsflow.open_results(boson_store)
    shown = rows(results)
    assert shown["state"] == "finished"
    assert shown["points"] == f"30 of 30 done, {results.points.inserted.sum().item()} inserted"
    assert set(shown["phases"].split("; ")) == set(results.phases().values)
    assert shown.keys() >= set(results.points)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the run stopped")
def test_unfinished_results_count_only_the_points_of_their_scan(run, stored):
    wider = stored | {"parameters": {"J": [0.03, 0.2], "mu": 0.5}}
    shown = rows(run(wider, time_limit=1e-9))
    assert shown["state"].startswith("stopped: ")
    assert shown["points"].startswith("1 of 2 done")
    assert "phases" not in shown
    assert rows(run(wider, "empty.zarr", time_limit=1e-9))["points"] == "0 of 2 done"


def test_results_keep_showing_the_moment_when_they_were_opened(stored, tmp_path):
    before = wgsflow.open_results(tmp_path / "s.zarr")
    record(tmp_path / "s.zarr", "running", "", "token")
    during = rows(wgsflow.open_results(tmp_path / "s.zarr"))
    assert during["state"].startswith("running")
    assert "phases" not in during
    assert rows(before)["state"] == "finished"


def test_a_users_names_stay_text(run):
    given = custom(HALF, "chain", {"h": 1}, ("h", "Sz", {"name": MARKUP}), size=2)
    given["lattice"] = {"kind": "custom", "vectors": [[1]], "size": 2, "name": MARKUP}
    given["phases"] = {"rename": {"polarised": MARKUP}}
    scan, results = wgsflow.Scan(**given), run(given, "a&b.zarr")
    assert rows(scan)[MARKUP] == "h"
    assert (rows(results)["store"], rows(results)["phases"]) == ("a&b.zarr", MARKUP)
    assert "<b onclick" not in scan._repr_html_() + results._repr_html_()


@pytest.mark.parametrize("name", ARCHIVES)
def test_stores_of_earlier_formats_show_too(name, tmp_path):
    results = wgsflow.open_results(unpacked(name, tmp_path))
    done = results.grid.energy.notnull()
    assert rows(results)["points"].startswith(f"{done.sum().item()} of {done.size} done")


@pytest.mark.slow
def test_showing_loads_no_kernel(boson_store):
    code = f"""import sys, wgsflow
wgsflow.open_results({str(boson_store)!r})._repr_html_()
wgsflow.Scan(**{tables([4], {"B": 1, "gamma": 1})!r})._repr_html_()
assert "numba" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code], check=True)

"""The table [phases]: what it accepts, and what a store does with it."""

import json

import numpy as np
import pytest
import xarray as xr

from tests.helpers import stored_tables, tables
from wgsflow import InputError, Scan, load_scan, open_results
from wgsflow.api.scan import plan_of
from wgsflow.coordinator.schedule import Schedule
from wgsflow.results.export import export
from wgsflow.results.status import status_of
from wgsflow.scan.phase_table import colours_by_name, unmatched
from wgsflow.scan.schema import PhasesTable
from wgsflow.upkeep.merging import merge
from wgsflow.upkeep.opening import store_for

RING = tables([4], {"B": [0.5, 2], "gamma": 1}, search={"effort": "quick", "refine": 0})
RING |= {"observables": {"m_E": "X", "zz": "Z[i] * Z[j]"}}
TABLE = {"rename": {"Néel": "AF"}, "colours": {"AF": "#4477aa"}, "order": ["m_E"]}


def test_a_file_and_its_dictionary_give_the_table_back(tmp_path):
    (tmp_path / "s.toml").write_text(
        '[model]\nname = "xy"\n[lattice]\nkind = "chain"\nsize = 4\n[parameters]\nB = 1\n'
        'gamma = 1\n[observables]\nm_E = "X"\n[phases]\nrename = { "Ne\u0301el " = "AF" }\n'
        'colours = { AF = "#4477aa" }\norder = "m_E"\n',
        encoding="utf-8",
    )
    written = load_scan(tmp_path / "s.toml").to_dict()
    assert written["phases"] == TABLE
    assert Scan(**json.loads(json.dumps(written))).to_dict() == written


@pytest.mark.parametrize("empty", [None, {}, {"rename": {}, "order": []}])
def test_an_empty_table_leaves_no_trace(empty):
    scan = Scan(**RING, phases=empty)
    assert "phases" not in scan.to_dict()
    assert plan_of(scan).file.phases == PhasesTable()


@pytest.mark.parametrize("colour", ["Gold", "tab:blue", "C3", "0.5", (0, 0.5, 1), np.ones(4)])
def test_any_colour_of_matplotlib_goes_with_the_old_name_or_the_new(colour):
    for key in ("Néel", "AF"):
        scan = Scan(**RING, phases={"rename": {"Néel": "AF"}, "colours": {key: colour}})
        [(name, found)] = colours_by_name(plan_of(scan).file.phases).items()
        assert name == "AF"
        np.testing.assert_array_equal(found, colour)


def test_of_swapped_names_a_colour_takes_the_new():
    table = PhasesTable(rename={"a": "b", "b": "a"}, colours={"a": "red"})
    assert colours_by_name(table) == {"a": "red"}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"colors": {}}, "phases.colors: unknown key; did you mean colours"),
        ({"rename": ["a", "b"]}, "phases.rename: .* a table of old and new names"),
        ({"rename": {"a": 1}}, "phases.rename: .* a table of old and new names"),
        ({"rename": {"a": " "}}, '"" will not do as the name of "a"'),
        ({"rename": {"a": "b\nc"}}, "write one line"),
        ({"rename": {"a": "b" * 81}}, "1 to 80 characters"),
        ({"colours": {"a": "purpel"}}, '"purpel", for "a", is no colour; did you mean purple'),
        ({"colours": {"a": "4477aa"}}, 'write "#4477aa"'),
        ({"colours": {"a": [68, 119, 170]}}, "from 0 to 1"),
        ({"rename": {"a": "b"}, "colours": {"a": "red", "b": "blue"}}, "give it one colour"),
        ({"order": ["m_e"]}, r"not in the table \[observables\]; did you mean m_E"),
        ({"order": ["zz"]}, "zz has a value for each offset"),
        ("pair", r"phases: this key belongs in the table \[ansatz\]"),
    ],
)
def test_a_mistake_names_its_cause(table, message):
    with pytest.raises(InputError, match=message):
        Scan(**RING, phases=table)


def test_keys_in_the_wrong_table_are_sent_to_the_right_one():
    for key, table in (("phases", "ansatz"), ("rename", "phases")):
        with pytest.raises(InputError, match=rf"search.{key}: .* in the table \[{table}\]"):
            Scan(**RING | {"search": {key: "pair"}})


def test_a_key_without_a_phase_is_reported_once():
    table = PhasesTable(
        rename={"Neel": "AF", "polarised": "P"}, colours={"AF": "red", "P": "red", "solid": "red"}
    )
    assert list(unmatched(table, ["Néel", "P"])) == [
        'phases.rename: this scan has no phase "Neel"; did you mean "Néel"?',
        'phases.colours: this scan has no phase "solid"; choose from "Néel", "P"',
    ]


def test_a_name_is_no_formula_in_a_csv(tmp_path):
    rows = {"position": ("boundary", [-1.0]), "below": ("boundary", ["=1+1"])}
    export(xr.Dataset(rows), tmp_path / "b.csv")
    assert (tmp_path / "b.csv").read_text().splitlines()[1] == "0,-1.0,'=1+1"


@pytest.mark.slow
def test_a_finished_store_takes_and_drops_the_table_without_a_job(
    run, stored, tmp_path, monkeypatch
):
    before = open_results(tmp_path / "s.zarr").points
    monkeypatch.setattr(Schedule, "next_job", lambda *_: pytest.fail("a job was asked for"))
    table = {"colours": {"superflu1d": "gold"}}
    with pytest.warns(UserWarning, match='no phase "superflu1d"; did you mean "superfluid"'):
        after = run(stored | {"phases": table})
    assert stored_tables(after)["phases"] == table
    assert status_of(tmp_path / "s.zarr")["state"] == "finished"
    xr.testing.assert_equal(after.points, before)
    assert run(stored).points.attrs["scan"] == before.attrs["scan"]


@pytest.mark.slow
def test_an_unfinished_store_goes_on_with_a_new_table(run, tmp_path):
    with store_for(plan_of(Scan(**RING)), tmp_path / "s.zarr", print):
        pass
    assert run(RING | {"phases": TABLE}).grid.energy.notnull().all()


@pytest.mark.slow
def test_merge_keeps_the_first_table_and_seeds_bring_none(run, tmp_path):
    run(RING | {"phases": TABLE}, "a")
    run(RING | {"phases": {"rename": {"Néel": "other"}}}, "b")
    plain = run(RING | {"observables": {"m_E": "X[i] * X[j]"}}, "c", seed_from=tmp_path / "a")
    assert "phases" not in stored_tables(plain)
    merge(tmp_path / "ab", [tmp_path / "a", tmp_path / "b"], print)
    assert stored_tables(open_results(tmp_path / "ab"))["phases"] == TABLE
    merge(tmp_path / "c", [tmp_path / "a", tmp_path / "b"], print)
    without_order = {key: TABLE[key] for key in ("rename", "colours")}
    assert stored_tables(open_results(tmp_path / "c"))["phases"] == without_order

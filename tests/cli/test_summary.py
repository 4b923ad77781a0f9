"""What a run says when it ends."""

from pathlib import Path

import pytest

import wgsflow
from tests.cli.helpers import exit_status
from tests.helpers import tables
from tests.workers.helpers import started
from wgsflow.results.status import status_of

QUICK = {"effort": "quick", "refine": 2}
TOO_SMALL_A_CELL = """
model = { name = "xxz" }
lattice = { kind = "chain", size = "infinite" }
ansatz = { cell = "uniform" }
search = { effort = "quick" }
parameters = { delta = 0.5, B = 0.5 }
"""
FRUSTRATED = """
model = { name = "xxz" }
lattice = { kind = "triangular", size = "infinite" }
search = { effort = "quick", refine = 2 }
parameters = { delta = 1, J2 = [0.1, 0.12, 0.14] }
"""


def chain(**parameters):
    return tables("infinite", parameters, kind="chain", cell="uniform", search=QUICK)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_counts_leave_out_an_earlier_scan_s_points(run, tmp_path, capsys):
    stored = run(chain(delta=[0.5, 0.7], B=[0.5, 1, 4, 5])).points.sizes["point"]
    for delta in (0.5, 0.6):  # within the old grid, and at another fixed value
        results = run(chain(delta=delta, B=[4, 5]))
        status = status_of(tmp_path / "s.zarr")
        assert (status["phases"], status["ansatz"]) == ({"polarised": 2}, {"uniform": 2})
        assert (status["inserted"], status["outside"]) == (0, results.points.sizes["point"] - 2)
    assert any("unstable at (B, delta) = (0.5, " in text for text in status["warnings"])
    assert exit_status("status", tmp_path / "s.zarr") == 0
    assert f"2 of 2 done; {stored} more in the store lie outside" in capsys.readouterr().out


def test_each_warning_comes_once(client, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(TOO_SMALL_A_CELL)
    with pytest.warns(UserWarning) as caught:
        wgsflow.run("s.toml", client=client)
    from_python = capsys.readouterr().err + "".join(str(each.message) for each in caught)
    assert exit_status("run", "s.toml", "--workers", "1") == 0
    for printed in (from_python, "".join(capsys.readouterr())):
        assert printed.count("cannot hold the mean-field order") == 1
        assert printed.count("the state is unstable") == 1


@pytest.mark.slow
def test_run_and_plot_name_the_same_degenerate_points(tmp_path):
    """In processes of their own, as mean field remembers what it has solved."""
    (tmp_path / "s.toml").write_text(FRUSTRATED)
    named = []
    for command in (["run", "s.toml", "--workers", "1"], ["plot", "s.zarr", "--phases"]):
        with started(tmp_path, *command) as process:
            lines = "".join(process.communicate(timeout=400)).splitlines()
        named += [
            line.partition("nearly degenerate at")[2] for line in lines if "degenerate" in line
        ]
    assert len(named) == 2
    assert named[0] == named[1] != ""

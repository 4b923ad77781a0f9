"""What a run shows meanwhile, and what that costs."""

import math

import pytest
from jupyter_client.manager import start_new_kernel

from tests.coordinator.simulation import SimulatedPool, made_up, run, trivial_plan
from tests.helpers import tables
from wgsflow.coordinator import loop
from wgsflow.coordinator.progress import CompileWatch


@pytest.mark.slow
def test_a_run_of_minutes_looks_at_the_compile_locks_a_few_times(monkeypatch):
    looks = []
    monkeypatch.setattr(loop, "is_compiling", lambda: looks.append(False))
    pool = SimulatedPool(4, made_up(search=20))
    assert run(trivial_plan(1_000), pool).to_nine_tenths > 200
    longest = max(end - start for start, end in pool.spans)
    assert 0 < len(looks) <= 1 + math.log2(1 + longest)


def test_compiling_is_shown_from_soon_after_its_start_to_its_end():
    compiling = {*range(4, 20), *range(21, 30)}  # seconds, of two kernels
    watch, shown = CompileWatch(lambda: second in compiling), set()
    for second in range(60):
        watch.tend()
        shown |= {second} if watch.is_compiling else set()
    assert shown == compiling


@pytest.fixture
def notebook(tmp_path, monkeypatch):
    """Runs a cell in a real kernel, and gives what Jupyter is told to show."""
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    manager, client = start_new_kernel(startup_timeout=120)

    def execute(code):
        sent = []
        reply = client.execute_interactive(code, output_hook=sent.append, timeout=400)
        assert reply["content"]["status"] == "ok", reply["content"]
        return [(message["msg_type"], message["content"]) for message in sent]

    yield execute
    client.stop_channels()
    manager.shutdown_kernel()


@pytest.mark.slow
def test_a_notebook_gets_one_bar_that_is_redrawn_and_then_removed(notebook, tmp_path):
    scan = tables([4], {"B": [0.5, 1, 1.5], "gamma": 1}, search={"effort": "quick", "refine": 0})
    store = str(tmp_path / "s.zarr")
    sent = notebook(
        f"import wgsflow; _ = wgsflow.run(wgsflow.Scan(**{scan}), {store!r}, workers=1)"
    )
    kinds, drawn = zip(*(each for each in sent if "display" in each[0]), strict=True)
    assert kinds == ("display_data", *["update_display_data"] * (len(kinds) - 1))
    assert len({each["transient"]["display_id"] for each in drawn}) == 1
    *bars, last = (each["data"]["text/html"] for each in drawn)
    assert len(bars) > 1
    assert all(bar.startswith("<progress") and "/3 points" in bar for bar in bars)
    assert last == ""
    printed = "".join(content["text"] for kind, content in sent if kind == "stream")
    assert "3 point(s)" in printed
    assert "reseeds" not in printed

    sent = notebook(
        "from wgsflow.coordinator.progress import Count, display\n"
        "with display(True) as shown: shown.update(Count('<b>', 2).advanced())"
    )
    [first] = (content for kind, content in sent if kind == "display_data")
    assert "&lt;b&gt;: 1/2" in first["data"]["text/html"]

import re
from pathlib import Path

import wgsflow

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), flags=re.DOTALL)


def test_the_scan_files_load(tmp_path):
    for page in ("README.md", "docs/scan-file.md"):
        [text] = blocks(page, "toml")
        (tmp_path / "scan.toml").write_text(text)
        assert "points" in repr(wgsflow.load_scan(tmp_path / "scan.toml"))


def test_the_python_examples_run_and_every_variable_is_listed(tmp_path, monkeypatch, boson_store):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks("docs/running.md", "python") + blocks("docs/results.md", "python"):
        exec(code, names)
    manual = (ROOT / "docs/results.md").read_text()
    variables = {*names["results"].grid, *wgsflow.open_results(boson_store).grid}
    assert [name for name in variables if f"| `{name}` |" not in manual] == []

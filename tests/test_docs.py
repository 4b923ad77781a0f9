"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import wgsflow
from tests.cli.helpers import exit_status

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), flags=re.DOTALL)


def run_python(*pages):
    names = {}
    for code in (code for page in pages for code in blocks(page, "python")):
        exec(code, names)
    return names


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [f"docs/{p}.md" for p in ("scan-file", "models", "lattices", "blocks", "cells")]
)
def test_the_scan_files_give_an_objective(page):
    [text] = blocks(page, "toml")
    Path("scan.toml").write_text(text)
    scan = wgsflow.load_scan("scan.toml")
    assert scan.objective(**dict.fromkeys(scan.to_dict()["parameters"], 0.5)).size > 0


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("workflows/gallery/*.toml")), ids=lambda p: p.stem
)
def test_the_gallery_shows_each_of_its_short_files(path):
    assert len(path.read_text().splitlines()) <= 30
    assert f"images/{path.stem}.png" in (ROOT / "docs/gallery.md").read_text()


def save_files(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    for name, content in re.findall(r"this as `([\w.]+)`.*?```\w+\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(content, encoding="utf-8")


def run_commands(page, client):
    """wgsflow's, on the files that the page tells its reader to save."""
    save_files(page)
    keys = client.security
    shared = ["--scheduler", client.scheduler.address, "--tls-ca-file", keys.tls_ca_file]
    shared += ["--tls-cert", keys.tls_client_cert, "--tls-key", keys.tls_client_key]
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "wgsflow":
            assert exit_status(*words, *(shared if words[0] == "run" else [])) == 0


def test_the_readme_shows_the_material_of_the_gallery():
    save_files("README.md")
    shipped = wgsflow.load_scan(ROOT / "workflows/materials/DTN.toml")
    assert wgsflow.load_scan("DTN.toml").to_dict() == shipped.to_dict()


@pytest.mark.slow
def test_the_readme_runs_and_says_what_happens(client):
    run_commands("README.md", client)
    found = wgsflow.open_results("DTN.zarr").boundaries()
    assert found.position.values == pytest.approx([2.34, 12.61], abs=0.01)
    assert Path("DTN.phases.png").exists() and Path("DTN.spectrum.png").exists()


@pytest.mark.slow
def test_the_tutorial_leads_from_a_crystal_file_to_a_diagram_and_a_spectrum(client, capsys):
    run_commands(page := "docs/tutorial.md", client)
    printed = capsys.readouterr().out
    _, bonds, _ = blocks(page, "text")
    assert bonds in printed
    names = run_python(page)
    found = names["results"].boundaries().squeeze()
    assert (found.below, found.above) == ("XY antiferromagnet", "polarised")
    assert found.position == pytest.approx(65.303, abs=0.001)
    assert names["results"].grid.moment.sel(B=0) == pytest.approx(1.42, abs=0.005)
    assert names["modes"].frequency.min() == pytest.approx(3.97, abs=0.005)


@pytest.mark.slow
def test_the_page_on_spectra_runs(client):
    run_commands("docs/spectra.md", client)
    assert run_python("docs/spectra.md")["gap"].values == pytest.approx([0, 0, 0.5], abs=1e-3)


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("workflows/materials/*.toml")), ids=lambda p: p.stem
)
def test_each_material_is_shown(path):
    assert f"images/{path.stem}.png" in (ROOT / "docs/materials-gallery.md").read_text()


@pytest.mark.slow
def test_the_page_on_materials_runs_and_its_fit_finds_the_couplings(client):
    shutil.copytree(ROOT / "workflows/materials", "workflows/materials")
    run_commands("docs/materials.md", client)
    assert wgsflow.open_results("kagome.zarr").grid.magnetization[-1] == pytest.approx(2, abs=1e-6)
    assert run_python("docs/materials.md")["fit"].x == pytest.approx([2.2, 8.9], rel=0.01)


@pytest.mark.slow
def test_the_second_tutorial_runs_and_says_what_happens(client):
    run_commands(page := "docs/tutorial-model.md", client)
    found = run_python(page)["results"].boundaries().squeeze()
    assert found.position == pytest.approx(3.22, abs=0.01)
    assert found.estimate == pytest.approx(3.04, abs=0.01)
    assert found.low < 3.044 < found.high


@pytest.mark.slow
def test_the_python_examples_run_and_the_listed_variables_exist(boson_store):
    spins = run_python("docs/running.md", "docs/phases.md", "docs/results.md")["results"]
    manual = (ROOT / "docs/results.md").read_text()
    variables = {*spins.grid, *wgsflow.open_results(boson_store).grid}
    listed = set(re.findall(r"(?m)^\| `(\w+)` \|", manual))
    assert listed - variables == {"magnetization"}  # only a material has it


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_pictures_exist(page):
    for target in re.findall(r'(?:\]\(|src=")([\w./#-]+)[)"]', page.read_text()):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]

"""The site's own machinery. `make docs` checks the pages."""

import zipfile

import pytest

import wgsflow
from docs.generator import examples, navigation, offline

DOCS = examples.ROOT / "docs"


def test_the_navigation_has_every_page_once():
    parts = navigation.parts((DOCS / "index.md").read_text(encoding="utf-8"))
    listed = [DOCS / page for links in parts.values() for _, page in links]
    pages = [*DOCS.rglob("*.md"), *DOCS.glob("*.ipynb")]
    assert sorted([*listed, DOCS / "index.md"]) == sorted(pages)


def test_the_archive_alone_is_enough_to_load_a_material(tmp_path):
    examples.write_archive(tmp_path)
    with zipfile.ZipFile(tmp_path / examples.ARCHIVE) as archive:
        archive.extractall(tmp_path)
    scan = wgsflow.load_scan(tmp_path / "workflows/materials/FeI2.toml")  # which needs its CIF
    assert scan.to_dict()["model"]["spin"] == 1
    given = {path.relative_to(examples.ROOT) for path in examples.ROOT.glob("workflows/**/*.toml")}
    assert [path for path in (*given, "dtn.ipynb") if not (tmp_path / path).exists()] == []


@pytest.mark.parametrize(
    "target", ["workflows/materials/FeI2.cif", "workflows/gallery/", "cluster"]
)
def test_a_link_to_an_example_leads_to_its_place_on_the_site(target):
    label = examples.with_links_to_the_page(f"[it](../{target})", DOCS).removeprefix("[it](#")
    assert f"\n({label}=\n#" in examples.example_files()


def test_the_path_of_an_example_becomes_a_link_unless_it_is_one():
    expected = "[`workflows/trap.toml`](#workflows-trap-toml)"
    for text in ("`workflows/trap.toml`", "[`workflows/trap.toml`](../workflows/trap.toml)"):
        assert examples.with_links_to_the_page(text, DOCS) == expected


def test_other_links_stay():
    text = "[a](../tests/reference/spectra.csv) [b](models.md#sites) `out/demo.zarr`"
    assert examples.with_links_to_the_page(text, DOCS) == text


@pytest.mark.parametrize(
    ("html", "fault"),
    [
        ('<script defer src="https://cdn.example/math.js"></script>', "from the network"),
        ('<link rel="stylesheet" href="//fonts.example/a.css">', "from the network"),
        ('<img alt="a" src="images/lost.png">', "not in the site"),
        ('<a href="../outside.txt">', "not in the site"),
        ('<a href="https://paper.example"> <a href="#top"> <a href="page.html?v=1#top">', None),
    ],
)
def test_a_site_must_be_whole_and_need_no_network(tmp_path, html, fault):
    (tmp_path / "outside.txt").touch()
    (site := tmp_path / "site").mkdir()
    (site / "page.html").write_text(html)
    assert [fault in each for each in offline.faults(site)] == [True] * bool(fault)

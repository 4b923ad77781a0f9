"""The example files, for a reader who has only the site: on a page, and in an archive."""

import os
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ARCHIVE = "wgsflow-examples.zip"

_FOLDERS = {
    "workflows/materials": "Materials",
    "workflows/gallery": "The gallery's models",
    "workflows": "More scans",
    "workflows/paper": "The paper's scans",
    "cluster": "Cluster files",
}
_SHOWN = {".toml": "toml", ".cif": "text"}


def example_files() -> str:
    return "\n".join(_page())


def write_archive(site: Path) -> None:
    with zipfile.ZipFile(
        site / ARCHIVE, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False
    ) as file:
        for path in (path for folder in _FOLDERS for path in _files(folder, *_SHOWN, ".py")):
            file.write(path, path.relative_to(ROOT))
        for notebook in ROOT.glob("docs/*.ipynb"):
            file.write(notebook, notebook.name)


def with_links_to_the_page(text: str, folder: Path) -> str:
    """Lead each link to an example or a folder of them, and each `path` of one, to its place.

    Sphinx offers any other file outside docs/ as a download.
    """
    shown = {ROOT / name for name in _FOLDERS}
    shown |= {path for name in _FOLDERS for path in _files(name, *_SHOWN)}

    def link(found: re.Match[str]) -> str:
        target = Path(os.path.normpath(folder / found[1]))
        return f"](#{_label(target)})" if target in shown else found[0]

    def path(found: re.Match[str]) -> str:
        target = ROOT / found[1]
        return f"[{found[0]}](#{_label(target)})" if target in shown else found[0]

    text = re.sub(r"(?<!\[)`(\w+/[\w./-]*)`(?!\])", path, text)
    return re.sub(r"\]\((\.\./[^)#]*)\)", link, text)


def _page() -> Iterator[str]:
    notebooks = (
        f"{{download}}`{path.name} <../{path.name}>`" for path in ROOT.glob("docs/*.ipynb")
    )
    yield (
        f'Download them all as <a href="../{ARCHIVE}">{ARCHIVE}</a>, and unpack it where you work: '
        "the manual's commands then find them. It also has the scripts that go with some scans, "
        f"and the notebook {', '.join(notebooks)}.\n"
    )
    for folder, title in _FOLDERS.items():
        yield f"({_label(ROOT / folder)})=\n## {title}\n"
        for path in _files(folder, *_SHOWN):
            name = f"{folder}/{path.name}"
            yield f"({_label(path)})=\n### {path.name}\n\n{{download}}`{name} <../../{name}>`\n"
            yield f"```{_SHOWN[path.suffix]}\n{path.read_text(encoding='utf-8')}```\n"


def _files(folder: str, *suffixes: str) -> list[Path]:
    return sorted(path for path in (ROOT / folder).iterdir() if path.suffix in suffixes)


def _label(path: Path) -> str:
    return re.sub(r"[\W_]+", "-", path.relative_to(ROOT).as_posix()).lower()

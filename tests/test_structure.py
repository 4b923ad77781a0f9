"""What the import contracts in pyproject.toml cannot say."""

import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

import wgsflow

ROOT = Path(__file__).parents[1]
FOLDERS = {path.parent.name for path in ROOT.glob("wgsflow/*/__init__.py")}


def modules(folder):
    paths = (ROOT / folder).rglob("*.py")
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text())
        for path in paths
    }


def imported_by(tree):
    """Also inside functions, and for type checking only."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_modules_import_each_other_in_a_circle():
    package = modules("wgsflow")
    graph = {name: package.keys() & imported_by(tree) for name, tree in package.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == package.keys()


def test_no_two_classes_share_a_name():
    trees = modules("wgsflow").values()
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_folder_hides_a_public_name():
    """Importing a subpackage binds its name in `wgsflow`."""
    assert FOLDERS & set(wgsflow.__all__) == set()


def test_the_architecture_page_has_a_row_for_every_folder():
    page = (ROOT / "docs/architecture.md").read_text()
    assert set(re.findall(r"\? \| `(\w+)` \|", page)) == FOLDERS


def test_tests_import_neither_test_modules_nor_benchmarks():
    imported = {name for tree in modules("tests").values() for name in imported_by(tree)}
    assert [name for name in imported if re.match(r"benchmarks|tests\.(\w+\.)*test_", name)] == []

"""Every public function says what it does and what it takes, and its example is true."""

import contextlib
import doctest
import inspect
import re
from functools import cached_property

import pytest

import wgsflow
from docs.generator.python import PUBLIC, RETURNED_ONLY

DOCUMENTED = {each.__name__: each for each in PUBLIC} | {
    f"{owner.__name__}.{name}": member
    for owner in PUBLIC
    if isinstance(owner, type)
    for name, member in vars(owner).items()
    if not name.startswith("_")
}


def run_examples(owner, name, names):
    """Returns the names as the examples have left them."""
    examples = doctest.DocTestParser().get_doctest(owner.__doc__, names, name, None, None)
    assert doctest.DocTestRunner(verbose=False).run(examples, clear_globs=False).failed == 0
    return examples.globs


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("examples")):
        yield run_examples(wgsflow, "wgsflow", {})


@pytest.mark.parametrize("name", DOCUMENTED)
def test_it_has_a_purpose_its_arguments_and_an_example(name):
    public = DOCUMENTED[name]
    text = inspect.cleandoc(public.__doc__ or "")
    assert len(text.partition("\n")[0].split()) >= 5
    if isinstance(public, property | cached_property) or name.endswith("Error"):
        return
    assert "Example:\n    >>> " in text
    taken = [] if public in RETURNED_ONLY else inspect.signature(public).parameters
    listed = re.findall(r"(?m)^    (\w+): ", text.partition("Args:")[2].partition("\n\n")[0])
    assert listed == [each for each in taken if each != "self"]


@pytest.mark.parametrize("name", [n for n in DOCUMENTED if ">>>" in (DOCUMENTED[n].__doc__ or "")])
def test_the_example_gives_what_it_shows(name, names):
    run_examples(DOCUMENTED[name], name, names)

"""The generated reference leaves nothing out."""

import inspect
import re

import pytest

import wgsflow
from docs.generator import keys
from docs.generator.commands import commands
from docs.generator.variables import variables
from tests.helpers import tables
from wgsflow.cli.commands import app
from wgsflow.scan.schema import SearchTable, TomlTable


@pytest.mark.parametrize("table", TomlTable.__subclasses__(), ids=lambda table: table.__name__)
def test_every_key_says_what_it_means_and_what_to_write(table):
    meanings = keys.meanings(table)
    assert [key for key in table.model_fields if not meanings.get(key)] == []
    assert [key for key, field in table.model_fields.items() if not field.description] == []
    assert inspect.getdoc(table) in keys.scan_keys() + keys.cluster_keys()


def test_a_key_shows_its_meaning_its_values_and_its_default():
    entry = keys.scan_keys().partition("{confval} search.effort\n")[2].partition("```")[0]
    assert keys.meanings(SearchTable)["effort"] in entry
    assert 'Write `"quick"`, `"normal"` or `"thorough"`. The default is `"normal"`.' in entry


def test_every_command_has_its_section_once():
    text, names = commands(), [name for name in app if not name.startswith("-")]
    assert sorted(re.findall(r"(?m)^## (.*)", text)) == sorted(f"wgsflow {name}" for name in names)
    assert "`--time-limit" in text


@pytest.mark.slow
def test_every_variable_of_a_store_is_listed(boson_store, run):
    magnet = tables([4], {"B": [0, 1], "gamma": 1}, search={"exact": True, "effort": "quick"})
    magnet["model"] |= {"g": 2, "terms": [{"field": [0, 0, "B"]}]}
    bosons = wgsflow.open_results(boson_store)
    found = {*bosons.points, *bosons.boundaries(), *run(magnet).points}
    assert found == set(re.findall(r"(?m)^\| `(\w+)` \|", variables()))

"""The generated reference leaves nothing out."""

import inspect

import pytest

from docs.generator import keys
from wgsflow.scan.schema import TomlTable


@pytest.mark.parametrize("table", TomlTable.__subclasses__(), ids=lambda table: table.__name__)
def test_every_key_says_what_it_means_and_what_to_write(table):
    meanings = keys.meanings(table)
    assert [key for key in table.model_fields if not meanings.get(key)] == []
    assert [key for key, field in table.model_fields.items() if not field.description] == []
    assert inspect.getdoc(table) in keys.scan_keys() + keys.cluster_keys()

import shutil

import pytest

import wgsflow
from tests.helpers import stored_tables
from wgsflow import Scan


@pytest.fixture
def run(client, tmp_path):
    def run(given, store="s.zarr", **options):
        return wgsflow.run(
            Scan(**given), tmp_path / store, client=client, progress=False, **options
        )

    return run


@pytest.fixture
def stored(boson_store, tmp_path):
    """The tables of a finished scan that has been copied to s.zarr."""
    shutil.copytree(boson_store, tmp_path / "s.zarr")
    return stored_tables(wgsflow.open_results(boson_store))

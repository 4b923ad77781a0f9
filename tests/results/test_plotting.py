import numpy as np
import pytest

import wgsflow
from wgsflow import InputError, plot


@pytest.fixture(scope="module")
def results(boson_store):
    return wgsflow.open_results(boson_store)


def test_two_axes_give_a_map_and_a_cut_gives_the_data_as_a_curve(results):
    panel, bar = plot(results).axes
    assert (panel.get_xlabel(), bar.get_ylabel()) == ("J", "on-site number fluctuation")
    [curve] = plot(results, observable="density", at={"J": "0.09"}).axes[0].lines
    expected = results.points.density.values[results.points.J == 0.09]
    np.testing.assert_array_equal(curve.get_ydata(), expected)


def test_stores_overlay_and_offsets_get_a_curve_each(results):
    assert len(plot(results, results, observable="energy", at={"mu": "0.5"}).axes[0].lines) == 2
    assert len(plot(results, observable="density_correlation", at={"mu": "0.5"}).axes[0].lines) == 3


@pytest.mark.parametrize(
    ("observable", "at", "message"),
    [
        ("densty", {}, "did you mean density"),
        (None, {"J": "0.5"}, "nearest is 0.09"),
        (None, {"K": "1"}, "no such coordinate"),
        ("density_correlation", {"offset": "9,9"}, "choose from 1,0"),
    ],
)
def test_a_bad_plot_request_names_the_fix(results, observable, at, message):
    with pytest.raises(InputError, match=message):
        plot(results, observable=observable, at=at)

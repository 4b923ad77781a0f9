import pickle

import numpy as np
import pytest
import xarray as xr

import wgsflow
from tests.helpers import tables
from wgsflow import InputError, Scan
from wgsflow.api.scan import plan_of


def axis(field):
    return plan_of(Scan(**tables([4], {"B": field, "gamma": 1}))).grid.axes["B"].tolist()


def log(start, stop, **keys):
    return {"start": start, "stop": stop, "spacing": "log", **keys}


def test_a_log_range_has_exact_decades():
    assert axis(log(1e-3, 1, num=13))[::4] == [1e-3, 1e-2, 0.1, 1]
    assert axis(log(1e-3, 1, num=13)) == pytest.approx(np.geomspace(1e-3, 1, 13), rel=1e-14)
    assert axis(log(1e30, 1e-30, num=421))[::7] == [float(f"1e{k}") for k in range(-30, 31)]
    assert axis(log(-3e-4, -0.3, num=4)) == [-0.3, -0.03, -3e-3, -3e-4]
    assert axis(log(1, 64, num=7)) == [1, 2, 4, 8, 16, 32, 64]
    assert axis(log(2, 2, num=1)) == [2]


@pytest.mark.parametrize(
    ("field", "message"),
    [
        (log(0, 1, num=3), "cannot reach 0"),
        (log(-1, 0, num=3), "cannot reach 0"),
        (log(-1, 1, num=3), "cannot cross 0"),
        (log(1, 10, step=2), "no fixed step; give num"),
        (log(1, 10, num=3, spacing="geometric"), 'write "linear" or "log"'),
    ],
)
def test_an_impossible_log_range_names_the_fix(field, message):
    with pytest.raises(InputError, match=f"parameters.B.*{message}"):
        axis(field)


def test_arrays_of_xarray_are_numbers_and_axes():
    fields = xr.DataArray([0.5, 1.0, 1.5])
    assert axis(fields) == axis(list(fields)) == [0.5, 1, 1.5]
    assert axis({"start": fields[0], "stop": fields.max(), "num": xr.DataArray(3)}) == axis(fields)
    scan = Scan(**tables([4], {"B": fields, "gamma": fields[1]}))
    assert scan.to_dict()["parameters"] == {"B": [0.5, 1, 1.5], "gamma": 1}
    for field in (fields[0], np.array(0.5), np.float32(0.5)):
        assert plan_of(scan).grid.locate({"B": field}) == {"B": 0.5, "gamma": 1}
    assert scan.objective(B=fields[0]) is not None
    for wrong in (fields, xr.DataArray(True), xr.DataArray(np.nan)):
        with pytest.raises(InputError, match="write a finite number"):
            scan.objective(B=wrong)


def test_the_results_own_coordinates_name_states_and_cuts(boson_store):
    results = wgsflow.open_results(boson_store)
    mu = results.grid.mu[1]
    for hopping in results.grid.J[:2]:
        plain = results.state(J=float(hopping), mu=float(mu))
        assert pickle.dumps(results.state(J=hopping, mu=mu)) == pickle.dumps(plain)
    for hopping, count in ((results.grid.J[1], 1), (results.grid.J[:2], 2)):
        lines = wgsflow.plot(results, observable="density", at={"J": hopping}).axes[0].lines
        assert len(lines) == count
        assert results.grid.density[1, 1].item() in lines[-1].get_ydata()

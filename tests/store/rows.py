"""Rows whose state shows their energy."""

import numpy as np


def put(writer, point, energy):
    row = writer.row(point)
    row["energy"] = energy
    writer.put(point, row, np.full(3, float(energy)))

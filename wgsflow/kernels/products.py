"""The energy of product states, and their descent.

A state is a row x = [ unit vectors v (C, n, 2) | pitch ]. With the moments m[k C + a] = <O_k>_a,

    E = sum_i own[i] m[i] + sum_p strength[p] cos(wave_p . pitch - delay_p) m[i_p] m[j_p]

`own` and `strength` are linear in a point's coefficients. Without a spiral the cosine is 1.
"""

from typing import Any, NamedTuple

import numpy as np

from wgsflow.kernels.jit import allocating, entry, inner
from wgsflow.support.arrays import Indices, Reals

_LONGEST_STEP = 0.5


class Tables(NamedTuple):
    cells: int
    entries: Indices  # (k, r, s): <O_k> is the sum of value v[r] v[s], with v as 2n reals
    values: Reals
    local: Reals  # (terms, moments): `own` for each unit coefficient
    pairs: Indices  # (i, j, wave)
    shares: Indices  # (pair, term): `strength` is the sum of weight * coefficient
    weights: Reals
    waves: Reals  # each a vector, and then its delay


class _Work(NamedTuple):
    own: Reals
    strengths: Reals
    moments: Reals
    fields: Reals  # dE/dm
    cosines: Reals  # (2, waves): and the energy that each multiplies


@entry
def descend(
    given: tuple[Any, ...],
    rows: Reals,
    states: Reals,
    scales: Reals,
    steps: int,
    tolerance: float,
    free: bool,
    stiff: bool,
) -> tuple[Reals, Reals]:
    """Each state becomes the lowest met in some Barzilai-Borwein steps. Their E and dE/dx.

    One stops once no slope exceeds `tolerance` of its scale. Unless `free`, the pitches stay.
    If it is `stiff`, steps into levels that cost more than that scale are shorter by as much.
    """
    tables, size = Tables(*given), states.shape[1]
    work, last = _prepare(tables), size - tables.waves.shape[1] + 1
    lowest, slopes = np.empty(len(states)), np.empty(states.shape)
    x, gradient, before = np.empty(size), np.empty(size), np.empty((2, size))
    costs = np.empty(last // tables.cells)
    for state in range(len(states)):
        _set_strengths(tables, rows[state], work)
        _copy(states[state], x)
        rate = 0.2 / scales[state]
        for step in range(steps + 1):
            energy = _energy(tables, work, x, last, gradient)
            if step == 0 or energy < lowest[state]:
                lowest[state] = energy
                _copy(x, states[state])
                _copy(gradient, slopes[state])
            for k in range(size if free else last, size):
                gradient[k] = 0
            if stiff:
                _shorten(tables, work, x, scales[state], gradient[:last], costs)
            steepest = _steepest(gradient, last)
            if not steepest > tolerance * scales[state]:
                break
            rate = _secant_rate(x, gradient, before) if step else rate
            for k in range(size):
                before[0, k], before[1, k] = x[k], gradient[k]
                x[k] -= min(rate, _LONGEST_STEP / steepest) * gradient[k]
    return lowest, slopes


@allocating
def _prepare(tables: Tables) -> _Work:
    count = tables.local.shape[1]
    strengths, cosines = np.empty(len(tables.pairs)), np.empty((2, len(tables.waves)))
    return _Work(np.empty(count), strengths, np.empty(count), np.empty(count), cosines)


@inner
def _copy(source: Reals, out: Reals) -> None:
    for k in range(len(out)):
        out[k] = source[k]


@inner
def _set_strengths(tables: Tables, row: Reals, work: _Work) -> None:
    for i in range(len(work.own)):
        work.own[i] = 0
        for term in range(len(row)):
            work.own[i] += row[term] * tables.local[term, i]
    for p in range(len(work.strengths)):
        work.strengths[p] = 0
    for k in range(len(tables.weights)):
        work.strengths[tables.shares[k, 0]] += tables.weights[k] * row[tables.shares[k, 1]]


@inner
def _energy(tables: Tables, work: _Work, x: Reals, last: int, gradient: Reals) -> float:
    """It normalises the vectors, which end at `last`. Their gradients lie along the spheres."""
    cells, entries, values = tables.cells, tables.entries, tables.values
    moments, fields, width, energy = work.moments, work.fields, last // cells, 0.0
    for i in range(len(moments)):
        moments[i], fields[i] = 0, work.own[i]
    for a in range(cells):
        v, square = x[a * width : (a + 1) * width], 0.0
        for r in range(width):
            square += v[r] ** 2
        for r in range(width):
            v[r] *= 1 / np.sqrt(square)
        for e in range(len(values)):
            moments[entries[e, 0] * cells + a] += values[e] * v[entries[e, 1]] * v[entries[e, 2]]
    _add_pairs(tables, work, x[last:], gradient[last:])
    for i in range(len(moments)):
        energy += (work.own[i] + fields[i]) * moments[i] / 2
    for a in range(cells):
        v, force = x[a * width : (a + 1) * width], gradient[a * width : (a + 1) * width]
        for r in range(width):
            force[r] = 0
        for e in range(len(values)):
            field, r, s = (
                values[e] * fields[entries[e, 0] * cells + a],
                entries[e, 1],
                entries[e, 2],
            )
            force[r] += field * v[s]
            force[s] += field * v[r]
        radial = 0.0
        for r in range(width):
            radial += force[r] * v[r]
        for r in range(width):
            force[r] -= radial * v[r]
    return energy


@inner
def _shorten(
    tables: Tables, work: _Work, x: Reals, scale: float, gradient: Reals, costs: Reals
) -> None:
    """Jacobi's preconditioner, from each level's energy in the mean field."""
    cells, entries, width = tables.cells, tables.entries, len(costs)
    for a in range(cells):
        mean = 0.0
        for r in range(width):
            costs[r] = 0
        for e in range(len(entries)):
            field, r, s = (
                tables.values[e] * work.fields[entries[e, 0] * cells + a],
                entries[e, 1],
                entries[e, 2],
            )
            costs[r] += field * (r == s)
            mean += field * x[a * width + r] * x[a * width + s]
        for r in range(width):
            gradient[a * width + r] /= 1 + 2 * cells * max(0.0, costs[r] - mean) / scale


@inner
def _add_pairs(tables: Tables, work: _Work, pitch: Reals, torque: Reals) -> None:
    """To the fields; and fill dE/d pitch."""
    pairs, waves, (_, strengths, moments, fields, cosines) = tables.pairs, tables.waves, work
    for w in range(len(waves)):
        cosines[0, w], cosines[1, w] = np.cos(_angle(waves[w], pitch)), 0
    for p in range(len(pairs)):
        i, j, w = pairs[p, 0], pairs[p, 1], pairs[p, 2]
        fields[i] += strengths[p] * cosines[0, w] * moments[j]
        fields[j] += strengths[p] * cosines[0, w] * moments[i]
        if len(pitch):
            cosines[1, w] += strengths[p] * moments[i] * moments[j]
    for k in range(len(pitch)):
        torque[k] = 0
        for w in range(len(waves)):
            torque[k] -= np.sin(_angle(waves[w], pitch)) * waves[w, k] * cosines[1, w]


@inner
def _angle(wave: Reals, pitch: Reals) -> float:
    angle = -wave[-1]
    for k in range(len(pitch)):
        angle += wave[k] * pitch[k]
    return angle


@inner
def _steepest(gradient: Reals, last: int) -> float:
    square = 0.0
    for k in range(0, last, 2):
        square = max(square, gradient[k] ** 2 + gradient[k + 1] ** 2)
    for k in range(last, len(gradient)):
        square = max(square, gradient[k] ** 2)
    return np.sqrt(square)


@inner
def _secant_rate(x: Reals, gradient: Reals, before: Reals) -> float:
    along = square = 0.0
    for k in range(len(x)):
        along += (x[k] - before[0, k]) * (gradient[k] - before[1, k])
        square += (gradient[k] - before[1, k]) ** 2
    return (abs(along) + 1e-200) / (square + 1e-200)

"""Sites and bonds of a lattice, laid out on the page with neighbours about 1 apart."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from wgsflow.geometry.graph import Graph
from wgsflow.geometry.lattice import Joined, Lattice
from wgsflow.geometry.space_group import normals
from wgsflow.plotting.lattices.patches import spanned
from wgsflow.support.arrays import Indices, Reals

_ROW = 25  # a longer chain is broken into rows
_BEND = 0.2  # of a bond that would run through a site
_WIDEST = 0.7  # inches between neighbours
_ALONG = np.linspace(0, 1, 13)


class Strokes(NamedTuple):
    paths: Reals  # (count, points, 2), from a bond's first site to its second
    bonds: Indices  # which bond each shows
    whole: Any  # or else a stub, as the bond leaves the picture or goes round a boundary
    depths: Reals


class Scene:
    """Several of the shown `coordinates` may be one site of the torus that stands for infinity."""

    def __init__(self, lattice: Lattice, coordinates: Indices) -> None:
        self.lattice, self.coordinates = lattice, coordinates
        self.sites = lattice.site_at(coordinates)
        self.is_graph = isinstance(lattice, Graph)
        self.is_solid = not self.is_graph and spanned(lattice) == 3
        self.depths = np.zeros(len(coordinates))  # from 0 in front to 1
        if self.is_graph:
            self.places = _spread(lattice)
        else:
            positions = lattice.cartesian(coordinates) / lattice.crystal.shortest
            view = _slanted(positions, lattice) if self.is_solid else _flat(positions, lattice)
            self._view, self.places = view / lattice.crystal.shortest, positions @ view
            if self.is_solid:
                away = positions @ np.cross(view[:, 1], view[:, 0])
                self.depths = (away - away.min()) / np.ptp(away)
            elif np.ptp(self.places[:, 0]) > max(_ROW, 8 * np.ptp(self.places[:, 1])):
                self.places = _in_rows(self.places)
        gaps = KDTree(self.places).query(self.places, 2)[0][:, 1]
        # The distance that a site's marks may fill.
        self.room = float(np.clip(np.quantile(gaps, 0.1) * (1.2 if self.is_solid else 1), 0.4, 1))

    @property
    def is_whole(self) -> bool:
        return not self.lattice.infinite and len(self.sites) == self.lattice.sites

    @property
    def extent(self) -> Reals:
        """Of the sites, with a margin."""
        return np.ptp(self.places, axis=0) + 1.6

    @property
    def is_wide(self) -> bool:
        return bool(self.extent[0] > 2.5 * self.extent[1])

    @property
    def cropping(self) -> str:
        """What a title should say if part of a finite lattice is missing."""
        cropped = not (self.is_whole or self.lattice.infinite)
        return f"{len(self.sites):,} of {self.lattice.sites:,} sites shown" * cropped

    @property
    def middle(self) -> int:
        offsets = np.column_stack([self.places, self.depths])
        return int(np.linalg.norm(offsets - offsets.mean(axis=0), axis=1).round(6).argmin())

    def at_most(self, inches: Reals) -> Reals:
        """A panel's size, shrunk so that a few sites do not become huge."""
        return inches * min(1, _WIDEST / self.room / (inches / self.extent).min())

    def on_page(self, vectors: Reals) -> Reals:
        return vectors @ self._view

    def strokes(self, joined: Joined, only: int | None = None) -> Strokes:
        """The bonds at the shown sites, or whole ones at `only` one of them; the farthest first."""
        lattice, (first, second) = self.lattice, joined.pairs.T
        shifts = joined.ends - lattice.coordinates[first]
        shown = np.arange(len(self.sites)) if only is None else np.array([only])
        parts = []
        for sign, own in ((1, first), (-1, second)):
            at, bonds = _matches(self.sites[shown], own)
            at = shown[at]
            ends = self.coordinates[at] + sign * shifts[bonds]
            other = self._shown_at(ends)
            if self.is_graph:
                vectors = self.places[other] - self.places[at]
                bent = lattice.steps(first[bonds], second[bonds]) > 1
            else:
                real = lattice.cartesian(ends) - lattice.cartesian(self.coordinates[at])
                vectors, bent = self.on_page(real), self._blocked(self.sites[at], real)
            misses = np.abs(self.places[at] + vectors - self.places[other]).max(axis=1)
            whole = ((other >= 0) & (misses < 1e-6)) | (only is not None)
            lengths = np.linalg.norm(vectors, axis=1).clip(1e-9)
            t = _ALONG * np.where(whole, 1, np.minimum(0.5, 0.75 / lengths))[:, None]
            # From one site, arcs would look like a whirl; but a chain has no other way.
            bent &= only is None or not vectors[:, 1].round(6).any()
            side = sign * bent[:, None] * vectors @ [[0, 1], [-1, 0]]
            side *= np.minimum(_BEND, 0.4 / lengths**0.75)[:, None]
            paths = self.places[at, None] + t[..., None] * vectors[:, None]
            paths += (4 * t * (1 - t))[..., None] * side[:, None]
            depths = (self.depths[at] + self.depths[np.where(other < 0, at, other)]) / 2
            new = ~whole | (sign > 0) | (only is not None)
            parts.append([each[new] for each in (paths[:, ::sign], bonds, whole, depths)])
        found = Strokes(*map(np.concatenate, zip(*parts, strict=True)))
        found.depths[:] *= only is None
        order = np.argsort(-found.depths, kind="stable")
        if self.is_solid and found.whole.any():  # stubs would fill the space between the bonds
            order = order[found.whole[order]]
        return Strokes._make(column[order] for column in found)

    def cell(self, periods: tuple[int, ...]) -> tuple[Any, Reals]:
        """Which shown sites lie in one repeat, and the (count, 2, 2) edges of a box about them."""
        d, crystal = len(periods), self.lattice.crystal
        cells = self.coordinates[:, :d]
        first = np.maximum(cells.min(axis=0), 0)
        inside = ((cells >= first) & (cells < first + periods)).all(axis=1)
        positions = self.lattice.cartesian(self.coordinates[inside])
        if d == 1:  # a line would hide the bonds
            height = np.ptp(self.places[inside, 1]) + 0.9
            sides = np.vstack([self.on_page(crystal.edges * periods), [0, height]])
            centre = (self.places[inside].min(axis=0) + self.places[inside].max(axis=0)) / 2
        else:
            sides = self.on_page(crystal.edges * np.array(periods)[:, None])
            if d == 2 and self.is_solid:  # a box about all layers
                up = normals(crystal.edges)
                height = np.ptp(positions @ up.T) * 1.2
                sides = np.vstack([sides, self.on_page(height * up)])
            shares = positions @ np.linalg.pinv(crystal.edges)
            offset = (shares.min(axis=0) + shares.max(axis=0)) / 2 - shares.mean(axis=0)
            centre = self.places[inside].mean(axis=0) + self.on_page(offset @ crystal.edges)
        return inside, _outline(centre, sides)

    def repeat(self, edges: Indices) -> Reals:
        """The outline of a superlattice's cell in a line or a plane. It runs between the sites."""
        if len(edges) == 1:
            return self.cell((abs(edges.item()),))[1]
        sides = self.on_page(edges @ self.lattice.crystal.edges)
        middle = (self.places.min(axis=0) + self.places.max(axis=0)) / 2
        shares = np.sort(((self.places - middle) @ np.linalg.pinv(sides) + 0.5) % 1, axis=0)
        gaps = np.diff(shares, axis=0, append=shares[:1] + 1)
        shifts = (shares + gaps / 2 + 0.5) % 1 - 0.5
        # Of the widest gaps, those that keep the outline nearest to the middle.
        best = (gaps - 0.01 * np.abs(shifts)).argmax(axis=0)
        return _outline(middle + shifts[best, [0, 1]] @ sides, sides)

    def _shown_at(self, coordinates: Indices) -> Indices:
        """-1 where no site is shown."""
        distances, found = KDTree(self.coordinates).query(coordinates)
        return np.where(distances == 0, found, -1)

    def _blocked(self, starts: Indices, vectors: Reals) -> Any:
        """Whether another site lies on the way."""
        crystal = self.lattice.crystal
        near = np.array(crystal.arrows_between(0, 3.1 * crystal.shortest))
        origins = np.concatenate([near[:, 0], near[:, 1]])
        steps = np.vstack([crystal.vectors(near), -crystal.vectors(near)])
        rows = np.column_stack([starts % crystal.size, (vectors / crystal.shortest).round(6)])
        kinds, alike = np.unique(rows, axis=0, return_inverse=True)
        long, short = np.linalg.norm(kinds[:, 1:], axis=1)[:, None], np.linalg.norm(steps, axis=1)
        ahead = (kinds[:, 1:] @ steps.T > 0.999 * long * short) & (kinds[:, :1] == origins)
        return (ahead & (short / crystal.shortest < 0.99 * long)).any(axis=1)[alike.ravel()]


def _outline(centre: Reals, sides: Reals) -> Reals:
    corners = np.array([*itertools.product((-0.5, 0.5), repeat=len(sides))])
    ends = np.argwhere(np.triu(np.abs(corners[:, None] - corners).sum(axis=2) == 1))
    return (centre + corners @ sides)[ends]


def _matches(left: Indices, right: Indices) -> tuple[Indices, Indices]:
    """All (a, b) with left[a] == right[b]."""
    order = np.argsort(right, kind="stable")
    low, high = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    a = np.repeat(np.arange(len(left)), high - low)
    return a, order[np.arange(len(a)) + (high - np.cumsum(high - low))[a]]


def _flat(positions: Reals, lattice: Lattice) -> Reals:
    """(dimensions, 2). A strip lies along the page."""
    crystal, width = lattice.crystal, positions.shape[1]
    long = np.array(lattice.endless) if lattice.infinite else np.greater(lattice.shape, 1)
    if width == 1 or (width == 2 and long.sum() != 1):
        return np.eye(width, 2)
    axes: list[Reals] = []
    offsets = positions - positions[0]
    for row in (*crystal.edges[long] / crystal.shortest, *offsets, *np.eye(width)):
        rest = row - sum((row @ axis) * axis for axis in axes)
        if len(axes) < 2 and np.linalg.norm(rest) > 1e-6:
            axes.append(rest / np.linalg.norm(rest))
    return np.transpose(axes)


def _slanted(positions: Reals, lattice: Lattice) -> Reals:
    """(3, 2): seen from above and aside, so that the sites hide each other least."""
    if len(lattice.shape) == 2:  # layers, which are pulled apart
        edges = lattice.crystal.edges
        along, up = edges[0] / np.linalg.norm(edges[0]), np.cross(*edges)
        up *= np.sign(up[np.abs(up).argmax()]) / np.linalg.norm(up)
        back = np.cross(up, along)
        lift = (0.6 * np.ptp(positions @ back) + 0.9) / np.ptp(positions @ up)
        return np.column_stack([1.3 * along + 0.45 * back, 0.6 * back + min(lift, 4) * up])

    def crowding(view: Reals) -> float:
        places = positions @ view
        gaps = KDTree(places).query(places, 2)[0][:, 1].clip(1e-3)
        from_behind = 1 + 0.01 * (view[0, 0] < 0)
        return float((gaps**-2.0).mean() * np.ptp(places, axis=0).max() ** 2 * from_behind)

    turns = np.radians([*itertools.product(range(0, 360, 4), range(10, 36, 3))])
    (cos, level), (sin, tilt) = np.cos(turns.T), np.sin(turns.T)
    return min(
        np.transpose([[cos, -sin * tilt], [sin, cos * tilt], [0 * cos, level]], (2, 0, 1)),
        key=crowding,
    )


def _in_rows(places: Reals) -> Reals:
    across = places[:, 0] - places[:, 0].min()
    width = math.ceil((across.max() + 1) / math.ceil((across.max() + 1) / _ROW))
    rows = (across + 1e-6) // width
    return places - np.outer(rows, [width, np.ptp(places[:, 1]) + 2])


def _spread(graph: Lattice) -> Reals:
    """Kamada and Kawai's layout from a circle, which involves no chance."""
    import igraph

    net = igraph.Graph(graph.sites, graph.bonds.tolist())
    layout = net.layout_kamada_kawai(seed=net.layout_circle().coords)
    places = np.array(layout.coords) - np.mean(layout.coords, axis=0)
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T
    return places / np.median(KDTree(places).query(places, 2)[0][:, 1])

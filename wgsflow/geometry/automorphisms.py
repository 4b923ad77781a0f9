"""The orbits of pairs under a coloured graph's automorphisms."""

import igraph
import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from wgsflow.geometry.graph import Graph
from wgsflow.support.arrays import Indices


def pair_orbits(graph: Graph, labels: Indices) -> Indices:
    """(N, N): a * N + b for the first pair (a, b) of each directed pair's orbit."""
    codes = np.arange(graph.sites**2, dtype=np.int32).reshape(graph.sites, -1)
    starts, ends = [codes[0, :1]], [codes[0, :1]]
    for image in _generators(graph, labels):
        moved = np.flatnonzero(image != np.arange(graph.sites))
        for side in (codes, codes.T):
            starts.append(side[moved].ravel())
            ends.append(side[image[moved]][:, image].ravel())
    steps = (np.concatenate(starts), np.concatenate(ends))
    links = coo_matrix((np.ones(len(steps[0]), bool), steps), (codes.size, codes.size))
    orbits = connected_components(links, directed=False)[1]
    return np.unique(orbits, return_index=True)[1][orbits].reshape(codes.shape)


def _generators(graph: Graph, labels: Indices) -> list[Indices]:
    """igraph colours only vertices, so each coloured pair gets one of its own."""
    site_colours, pairs = graph.colours or ((0,) * graph.sites, ())
    arrows = [*graph.edges, *((b, a) for a, b in graph.edges)]
    for middle, (a, b, _) in enumerate(pairs, start=graph.sites):
        arrows += [(a, middle), (middle, b)]
    kinds = [*zip(labels.tolist(), site_colours, strict=True), *((-1, c) for _, _, c in pairs)]
    colours = np.unique(kinds, axis=0, return_inverse=True)[1].ravel().tolist()
    found = igraph.Graph(len(kinds), arrows, directed=True).automorphism_group(color=colours)
    return [np.array(image[: graph.sites]) for image in found]

"""Where the theory of the modes is known to be poor."""

import numpy as np

from wgsflow.boundaries.diagram import Diagram
from wgsflow.phases.labels import PRODUCT
from wgsflow.response.stability import FLAT
from wgsflow.spectra.broken_symmetry import BrokenSymmetry
from wgsflow.spectra.excitations import Excitations
from wgsflow.sweep.points import Point

NOT_COLLINEAR = (
    "the order is not collinear, so modes can decay into pairs, which this theory lacks. Its "
    "frequencies may be far too high: by half in the triangular antiferromagnet of spin 1/2"
)
ON_A_CHAIN = (
    "this lattice is a chain or a strip, where excitations often form a continuum, which this "
    "theory lacks. Trust only a gapped paramagnet, far from any transition"
)
BESIDE_A_BOUNDARY = (
    "a continuous transition is near. There the gap closes with mean field's exponent and at the "
    "variational boundary, and so may be far off"
)
SOFT_MODE = (
    "the gap is small beside the band. A weak anisotropy does that, and is no cause for doubt. But "
    "if a continuous transition is near, the gap closes at the variational boundary and may be far "
    "off"
)
ENTANGLED = (
    "the sites are so entangled that an excitation is no longer a change of one of them, and modes "
    "may be missing. Put the strongest bonds into blocks, with `block` under [ansatz]"
)
HELD = (
    "the gates had to be held, as they are too many, tied, or unstable against a wave. So pairs of "
    "excitations are missing: frequencies and stiffnesses come out higher, and susceptibilities "
    "lower"
)
NOT_AT_REST = (
    "the state is no minimum for a wave with q = 0, so its modes are unreliable. Let the scan "
    "finish, or give it a cell that holds the Hamiltonian's own"
)

_LEAST_CHANCE = 2 / 3  # of a node's likeliest state; a spin in a singlet has 1/2
_SOFT = 0.25  # a mode's energy over that of one excited node, which is the middle of its band


def caveats_of(
    diagram: Diagram, point: Point, broken: BrokenSymmetry, excitations: Excitations, lowest: float
) -> list[str]:
    """`lowest` is the lowest frequency that was found there.

    Where the variational state is a product, it is an eigenstate or nearly so, and all is well.
    """
    dynamics, label = excitations.moving.held, diagram.phase_map.labels[point.index]
    is_rough = label.linear_entropy > PRODUCT
    lattice = excitations.lattice
    long_sides = np.array(lattice.endless if lattice.infinite else np.array(lattice.shape) > 2)
    # A scan of one point knows of no boundary, but a soft mode tells of it.
    is_soft = not broken.count and 0 < lowest < _SOFT * dynamics.local_energy
    is_beside = _is_beside_a_boundary(diagram, point)
    slope = np.abs(dynamics.gradient).max() / excitations.unit
    found = {
        NOT_COLLINEAR: is_rough and not broken.is_collinear,
        ON_A_CHAIN: is_rough and lattice.kind != "graph" and long_sides.sum() == 1,
        BESIDE_A_BOUNDARY: is_rough and is_beside,
        SOFT_MODE: is_rough and is_soft and not is_beside,
        ENTANGLED: min(node.likeliest for node in dynamics.nodes) < _LEAST_CHANCE,
        HELD: is_rough and excitations.moving.had_to_hold,
        NOT_AT_REST: slope**2 > FLAT,
    }
    return [text for text, holds in found.items() if holds]


def _is_beside_a_boundary(diagram: Diagram, point: Point) -> bool:
    """Within a step of the grid."""
    return any(
        crossing.continuous
        and abs(line.steps(crossing.position) - line.steps(line.value(point))) < 1
        for line, crossings in diagram.crossings.items()
        if point in line.points
        for crossing in crossings
    )

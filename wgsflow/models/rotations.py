"""One- and two-site operators under the motions of a crystal."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.linalg import block_diag

from wgsflow.geometry.structure import Arrow, Image, Structure
from wgsflow.models.operators import SparseOperator, canonical
from wgsflow.models.products import as_matrix, as_product, without_round_off
from wgsflow.support.arrays import Complexes, Reals

_ROUND_OFF = 1e-9
_LETTERS = "ABCDEFGHI"


class Orbit:
    """The sites or bonds that symmetry makes of one. `spin` (3, n, n) is 0 if a site has none."""

    def __init__(self, structure: Structure, arrow: Arrow, spin: Complexes) -> None:
        self._spin, images = spin, structure.images(arrow)
        self.stabiliser = [image for image in images if image.arrow == arrow]
        self._images = {image.arrow: image for image in images}
        self.arrows = sorted(self._images, key=lambda other: (other != arrow, other))

    def allowed_part(self, operator: SparseOperator) -> SparseOperator:
        """Of an operator on the given site or bond."""
        return self._means(operator, [self.stabiliser])[0]

    def spread(self, operator: SparseOperator) -> list[SparseOperator]:
        """An allowed one, on each of the `arrows`."""
        return self._means(operator, [[self._images[arrow]] for arrow in self.arrows])

    def allowed_matrix(self, matrix: Reals) -> Reals:
        """The same for an exchange matrix, or a g-tensor."""
        return np.mean([_turned_matrix(matrix, image) for image in self.stabiliser], axis=0)

    def spread_matrix(self, matrix: Reals) -> Reals:
        return np.array([_turned_matrix(matrix, self._images[arrow]) for arrow in self.arrows])

    def allowed_form(self) -> str:
        """The symmetric matrix and the vector D, with a letter for each free number."""
        units = np.eye(9).reshape(9, 3, 3)[[0, 4, 8, 1, 2, 5]]
        symmetric = _echelon(
            self.allowed_matrix(m + m.T)[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]] for m in units
        )
        entries = _combinations(symmetric, _LETTERS)
        rows = (", ".join(entries[k] for k in row) for row in ((0, 3, 4), (3, 1, 5), (4, 5, 2)))
        matrix = f"[[{'], ['.join(rows)}]]"
        if self.arrows[0][0] == self.arrows[0][1] and not any(self.arrows[0][2:]):
            return matrix
        vectors = _echelon(
            self.allowed_matrix(cross_matrix(v))[[1, 2, 0], [2, 0, 1]] for v in np.eye(3)
        )
        dm = ", ".join(_combinations(vectors, _LETTERS[len(symmetric) :]))
        return f"exchange = {matrix}, " + (f"dm = [{dm}]" if len(vectors) else "no dm")

    def _means(
        self, operator: SparseOperator, sets: Iterable[Sequence[Image]]
    ) -> list[SparseOperator]:
        """Of its images under each set of motions."""
        levels = self._spin.shape[1]
        if operator.shape[0] == levels:
            means = (self._turned(operator.toarray(), some).mean(axis=0) for some in sets)
            return [canonical(without_round_off(each)) for each in means]
        basis, couplings = as_product(operator, levels)
        return [
            as_matrix(
                np.concatenate(self._turned(basis, some)),
                block_diag(*(couplings.T if each.is_reversed else couplings for each in some))
                / len(some),
            )
            for some in sets
        ]

    def _turned(self, operators: Complexes, images: Sequence[Image]) -> Complexes:
        """(images, ...), of one-site operators."""
        from scipy.spatial.transform import Rotation  # loads slowly

        vectors = Rotation.from_matrix([image.rotation for image in images]).as_rotvec()
        angles, states = np.linalg.eigh(np.tensordot(vectors, self._spin, 1))
        unitaries = states * np.exp(-1j * angles)[:, None] @ states.conj().swapaxes(1, 2)
        return np.array([each @ operators @ each.conj().T for each in unitaries])


def cross_matrix(vector: Reals) -> Reals:
    """M with a . M b = vector . (a x b)."""
    return np.cross(np.eye(3)[:, None], np.eye(3)) @ vector


def _turned_matrix(matrix: Reals, image: Image) -> Reals:
    turned = image.rotation @ matrix @ image.rotation.T
    return turned.T if image.is_reversed else turned


def _echelon(vectors: Iterable[Reals]) -> Reals:
    """A basis of their span, in which each has a 1 where the others have 0."""
    rows, found = np.array([*vectors]), list[Reals]()
    for column in range(rows.shape[1]):
        pivot = rows[np.abs(rows[:, column]).argmax()]
        if abs(pivot[column]) > _ROUND_OFF**0.5:
            pivot = pivot / pivot[column]
            rows = rows - np.outer(rows[:, column], pivot)
            found = [*(each - each[column] * pivot for each in found), pivot]
    return np.reshape(found, (-1, rows.shape[1]))


def _combinations(basis: Reals, letters: Sequence[str]) -> list[str]:
    def term(factor: float, letter: str) -> str:
        size = "" if abs(abs(factor) - 1) < _ROUND_OFF else f"{abs(factor):.6g}*"
        return f" {'-' if factor < 0 else '+'} {size}{letter}" * bool(abs(factor) > _ROUND_OFF)

    texts = ("".join(map(term, column.tolist(), letters)).strip() for column in basis.T)
    return [
        text.removeprefix("+ ").replace("- ", "-", text.startswith("-")) or "0" for text in texts
    ]

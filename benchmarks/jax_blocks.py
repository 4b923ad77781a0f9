"""The energy of blocks and its gradient in JAX, with wgsflow's own factorisation and operators."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from wgsflow.ansatz.node_terms import node_terms
from wgsflow.ansatz.pair_tables import pairs_of
from wgsflow.solve.problem import Problem

jax.config.update("jax_enable_x64", True)


def energy_and_gradient(problem: Problem) -> Callable[[jax.Array], tuple[jax.Array, jax.Array]]:
    """Of wgsflow's x, with one superposition."""
    layout, n, states = problem.layout, problem.layout.n, problem.ansatz.states
    terms, tables = pairs_of(layout).term_tables(problem.model)
    operators, owners, used, couplings = node_terms(layout, tables, terms.at(problem.coefficients))
    ends = np.cumsum([layout.classes.size, 2 * layout.cells * states * n, 2 * layout.cells * n])

    def as_complex(values: jax.Array, *shape: int) -> jax.Array:
        return (values[::2] + 1j * values[1::2]).reshape(layout.cells, *shape)

    def energy(x: jax.Array) -> jax.Array:
        phases, local, deformations, _ = jnp.split(x, ends)
        gate = jnp.exp(1j * jnp.append(phases, 0.0)[layout.classes.slots])
        m = jnp.eye(states, n) + as_complex(local, states, n)
        lower = jnp.linalg.cholesky(m.conj().mT @ m)
        v = jax.scipy.linalg.solve_triangular(lower, m.conj().mT, lower=True).conj().mT[owners]
        projected = (v.conj().mT @ np.array(operators) @ v).mT
        d = 1 + as_complex(deformations, n)
        d /= jnp.linalg.norm(d, axis=-1, keepdims=True)
        weighted = gate[:, None] * d[None, :, None, :]  # class, cell, r, q
        factors = weighted @ weighted.conj().mT

        total = 0.0
        for bond, (a, b, g, first, last) in enumerate(tables.bonds):
            lines = tables.others[first:last]
            lines = np.repeat(lines, lines[:, 3], axis=0)
            shared = (lines[:, :2] > 0).all(axis=1)
            one, other = (
                projected[used[bond, end]] * factors[own[:, end], own[:, 2]].prod(axis=0)
                for end in (0, 1)
                for own in [lines[~shared & (lines[:, end] > 0)]]
            )
            other = jnp.einsum("mn,ntu->mtu", couplings[bond], other)
            ket = d[a][:, None] * d[b] * gate[g]
            if not shared.any():
                total += (one * (ket @ other @ ket.conj().T)).sum()
                continue
            to_a, to_b, cell = lines[shared, :3].T
            both = (weighted[to_a, cell][:, :, None] * gate[to_b][:, None]).reshape(-1, n * n, n)
            rho = (both @ both.conj().mT).prod(axis=0) * jnp.outer(ket, ket.conj())
            total += jnp.einsum("rtsu,mrs,mtu->", rho.reshape(n, n, n, n), one, other)
        return total.real

    return jax.jit(jax.value_and_grad(energy))

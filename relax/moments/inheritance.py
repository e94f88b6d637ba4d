"""Warm starts between moment relaxations on nested boxes.

The blocks are read as one block-diagonal matrix, whose rows are named by block and monomial. A
child keeps the entries of Z that it still has. Its W is TᵀWT, where T writes the parent's basis
in the child's variables, so W still proves the parent's bound.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from relax.kernels import Array
from relax.moments.algebra import Polynomials, ranges, stacked
from relax.moments.layout import Layout, monomial_names
from relax.moments.relaxation import CubeMoments


def bequest(relaxation: CubeMoments, origin: Array, scale: Array) -> dict[str, Array]:
    """The state of a relaxation in the variables z, where x = origin + scale·z."""
    iterate = relaxation.iterate
    return {
        **_rows(relaxation.layout),
        "Z": iterate.Z.astype(np.float32),
        "W": iterate.W.astype(np.float32),
        "sigma": np.array(iterate.sigma),
        "unit": np.array(relaxation.unit),
        "origin": origin,
        "scale": scale,
    }


def inherit(
    relaxation: CubeMoments, warm: Mapping[str, Array], origin: Array, scale: Array
) -> None:
    """Start the relaxation's iterate from a `bequest`."""
    own, iterate = _rows(relaxation.layout), relaxation.iterate
    keys = own["names"] + monomial_names(own["basis"])
    ranks = np.argsort(keys)
    entries = np.repeat(np.arange(len(keys)), own["orders"]), ranges(own["firsts"], own["orders"])
    columns = ranges(warm["firsts"], warm["orders"])
    starts = np.cumsum(np.append(0, warm["orders"]))

    def carried(flat: Array, change: Polynomials) -> Array:
        wanted = warm["names"][change.rows] + monomial_names(change.factors)
        found = ranks[np.searchsorted(keys, wanted, sorter=ranks) % len(keys)]
        values = np.where(keys[found] == wanted, change.coefficients, 0)
        T = sparse.csr_array((values, (change.rows, found)), shape=(change.count, len(keys)))
        matrix = sparse.csr_array((flat, columns, starts), shape=(change.count,) * 2)
        result = sparse.csr_array(T.T @ (matrix @ T))
        result.sort_indices()
        return result[entries]

    basis = Polynomials.monomials(warm["basis"])
    old = np.where(warm["scale"] == 0, 1, warm["scale"])
    shift, stretch = (origin - warm["origin"]) / old, scale / old
    change, _ = basis.substituted(shift, stretch, relaxation.layout.domain)
    W = carried(warm["W"], change) * (float(warm["unit"]) / relaxation.unit)
    if np.abs(W).max() < 1 / np.finfo(np.float32).eps:
        iterate.Z, iterate.W = carried(warm["Z"], basis).astype(np.float32), W.astype(np.float32)
        iterate.sigma = float(warm["sigma"])


def _rows(layout: Layout) -> dict[str, Array]:
    """For each row: its monomial, and the name, order and first row of its block."""
    stacks = layout.stacks
    orders = np.concatenate([np.full(len(stack.names), stack.order) for stack in stacks])
    return {
        "basis": stacked([stack.basis.reshape(-1, stack.basis.shape[2]) for stack in stacks]),
        "names": np.repeat(np.concatenate([stack.names for stack in stacks]), orders),
        "orders": np.repeat(orders, orders),
        "firsts": np.repeat(np.cumsum(orders) - orders, orders),
    }

"""A QP's constraints under the checker's numbers, and the propagation that it can follow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bnb.arrays import Array, Sparse
from bnb.families.polynomial.model import PolyModel
from bnb.presolve.sparse.conversion import qp_as_polynomials
from bnb.problems.polynomial import Polynomial
from bnb.problems.quadratic import QP
from bnb.proof.records import Ends, margin_for, storable
from relax.moments.algebra import NONE
from relax.propagation.intervals import propagate_rows

ROUNDS = 5  # of propagation between the rows and the products
OUTWARD = 1e-12  # relative; more than the checker adds to a product or a root


@dataclass(frozen=True, eq=False)
class NumberedRows:
    """Row 0 is the objective; then come the quadratic constraints, the linear ones and the pairs.

    `matrix` has a column for each variable, and then one for each of the `products`.
    """

    model: PolyModel
    matrix: Sparse
    products: Array  # rows (a, b) with a ≤ b
    numbers: Array  # of each row in the checker's order,
    signs: Array  # where it may be negated
    count: int  # of the checker's rows, without any sums
    quadratics: int
    margin: float

    @classmethod
    def of(cls, problem: QP, source: Polynomial | None) -> "NumberedRows":
        """`source` is the user's problem, if `as_quadratic` has made the QP from it."""
        model, n = qp_as_polynomials(problem), problem.size
        terms, curved = model.polynomials, len(problem.quadratic_constraints)
        a, b = terms.factors.astype(np.int64).T
        keys, place = np.unique((a * n + b)[a != NONE], return_inverse=True)
        b[a != NONE] = n + place
        matrix = sparse.csr_array(
            (terms.coefficients, (terms.rows, b)), (terms.count, n + len(keys))
        )
        matrix.eliminate_zeros()
        used = np.append(np.arange(n), np.setdiff1d(matrix.indices, np.arange(n)))
        matrix, products = matrix[:, used], np.column_stack(np.divmod(keys[used[n:] - n], n))
        linear = len(problem.b_ub) + len(problem.b_eq)
        signed = [*range(1 + linear, 1 + linear + curved), *range(1, 1 + linear)]
        signed, first = _signed(source) if source else signed, 1 + linear + curved
        first = 1 + len(source.constraints) if source else first
        count = first + len(model.pairs)
        numbers = np.array([0, *signed, *range(first, count)])
        margin = margin_for(matrix.nnz + count + 2 * n)
        return cls(model, matrix, products, abs(numbers), np.sign(numbers), count, curved, margin)

    @property
    def linear(self) -> slice:
        return slice(1 + self.quadratics, self.model.first_pair)

    def weights(self, own: Array) -> Array:
        """Multipliers of these rows, positive on a right side, as those of the checker's."""
        return np.bincount(self.numbers, own * self.signs, self.count)

    @np.errstate(all="ignore")
    def with_products(self, lower: Array, upper: Array) -> Ends:
        """The box of the variables, and after it the interval of each product."""
        a, b = self.products.T
        ends = np.array([lower, upper])
        corners = np.nan_to_num(ends[:, None, a] * ends[:, b], posinf=np.inf, neginf=-np.inf)
        low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        low = np.where(a == b, np.maximum(low, 0), low)
        widening = OUTWARD * ~(self.model.integer[a] & self.model.integer[b])
        low, high = low * (1 - widening * np.sign(low)), high * (1 + widening * np.sign(high))
        return np.append(lower, low), np.append(upper, high)

    def propagated(
        self, box: Ends, cutoff: float, sums: tuple[Any, Array, Array] | None = None
    ) -> Ends | None:
        """A box with the same feasible points below the cutoff, or None if there are none.

        `sums` are further rows over the variables, with their sides.
        """
        (lower, upper), pairs, integer = box, self.model.pairs, self.model.integer.copy()
        for _ in range(ROUNDS):
            if np.any(lower > upper):
                return None
            low, high = lower.copy(), upper.copy()
            for A, left, right in filter(None, [self._linear_parts(low, high, cutoff), sums]):
                if not propagate_rows(A, left, right, low, high, integer, self.margin):
                    return None
            self._by_squares(low, high, cutoff)
            zero = pairs[((low > 0) | (high < 0))[pairs[:, ::-1]]]
            low[zero], high[zero] = np.maximum(low[zero], 0), np.minimum(high[zero], 0)
            before, (lower, upper) = (lower, upper), storable((low, high), box)
            if all(map(np.array_equal, before, (lower, upper))):
                break
        return None if np.any(lower > upper) else (lower, upper)

    def _sides(self, cutoff: float) -> Array:
        sides = self.model.limits + 0.0
        sides[1, 0] = cutoff + 1e-40
        return sides

    def _linear_parts(self, lower: Array, upper: Array, cutoff: float) -> tuple[Any, Array, Array]:
        """The rows with the intervals of their products moved to the sides."""
        n, (left, right), (A, P) = self.model.size, self._sides(cutoff), self._blocks
        if len(P.data):
            ends = np.array(self.with_products(lower, upper))[:, n + P.col]
            least, most = np.sort(P.data * ends, axis=0)
            left = -self._room(-left, P.row, -most)
            right = self._room(right, P.row, least)
        return A, left, right

    def _room(self, side: Array, rows: Array, least: Array) -> Array:
        """What the terms with these least values leave of each right side."""
        size = np.abs(side) + np.bincount(rows, np.abs(least), len(side))
        with np.errstate(invalid="ignore"):
            room = side - np.bincount(rows, least, len(side)) + self.margin * size
        return np.where(np.isnan(room), np.inf, room)

    def _by_squares(self, lower: Array, upper: Array, cutoff: float) -> None:
        """Tighten in place: a term k·x² with k > 0 is at most the room that the others leave."""
        M, n, (a, b) = self._entries, self.model.size, self.products.T
        squared = np.append(np.full(n, -1), np.where(a == b, a, -1))[M.col]
        if not (is_square := (squared >= 0) & (upper - lower > self.model.integer)[squared]).any():
            return
        ends = np.array(self.with_products(lower, upper))[:, M.col]
        for sign, side in zip((-1, 1), self._sides(cutoff), strict=True):
            k, least = sign * M.data, (sign * M.data * ends).min(axis=0)
            own = is_square & (k > 0)
            room = self._room(sign * side, M.row, least)[M.row[own]] + least[own]
            root, j = np.sqrt(room.clip(0) / k[own]) * (1 + OUTWARD), squared[own]
            root = np.where(self.model.integer[j], np.floor(root), root)
            np.maximum.at(lower, j, -root)
            np.minimum.at(upper, j, root)

    @cached_property
    def _entries(self) -> Any:
        return self.matrix.tocoo()

    @cached_property
    def _blocks(self) -> tuple[Sparse, Any]:
        """The variables' columns, in the kernel's index type, and those of the products."""
        A, n = self.matrix[:, : self.model.size], self.model.size
        parts = A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)
        return sparse.csr_array(parts, shape=A.shape), self.matrix[:, n:].tocoo()


def _signed(source: Polynomial) -> list[int]:
    """The constraint behind each of the QP's: quadratic, then ≤, then =; negative if negated."""
    curved, at_most, equal = [], [], []
    for number, row in enumerate(source.constraints, 1):
        low, high = (side - row.terms.get((), 0.0) for side in (row.lb, row.ub))
        if row.terms.degree == 2:
            curved.append(number)
        elif low == high and np.isfinite(low):
            equal.append(number)
        else:
            at_most += [number] * (high < np.inf) + [-number] * (low > -np.inf)
    return curved + at_most + equal

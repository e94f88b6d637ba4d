"""LP nodes with their proofs.

The checker knows no auxiliary column and no cut. It derives the bound from the rows' multipliers
and a slope for each factor of a product, which sums up McCormick's rows. That bound is never below
the LP's, as long as the LP has only the plain products, their intervals, and tangents to squares.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from bnb.arrays import Array
from bnb.families.sparse.family import SparseFamily
from bnb.families.sparse.region import ExtendedBox
from bnb.families.sparse.steps import SparseSteps
from bnb.proof.family import ProvingFamily, ProvingSteps
from bnb.proof.records import SMALLEST, Ends, changes, flushed, sparse_weights, storable
from bnb.proof.root import within_ellipsoids
from bnb.proof.rows import NumberedRows
from bnb.tree.family import Node, Reason
from bnb.tree.node_loop import NodeSteps
from bnb.tree.node_state import Child, NodeState
from relax.certificate.duals import DualBound, dual_bound
from relax.certificate.linear_rows import LinearRows
from relax.lp.relaxation import LpRelaxation, LpWarmStart
from relax.lp.separators import Tangents
from relax.propagation.extended import Extended
from relax.relaxation import Relaxation, Round

WORTH_A_RECORD = 0.9  # reduced-cost fixing must leave at most this share of some interval


def plain_formulation(rows: NumberedRows, box: Ends) -> tuple[Extended, Array]:
    """With a mask of the products that have a column: a binary's square is the binary."""
    model, n, (a, b) = rows.model, rows.model.size, rows.products.T
    kept = ~((a == b) & (model.integer & (box[0] >= 0) & (box[1] <= 1))[a])
    column = np.append(np.arange(n), np.where(kept, n + np.cumsum(kept), a))
    M = rows.matrix.tocoo()
    M = sparse.csr_array((M.data, (M.row, column[M.col])), (M.shape[0], n + 1 + kept.sum()))
    M.eliminate_zeros()
    left, right = model.left[1:], model.right[1:]
    lower, upper = _columns(rows, kept, box)
    extended = Extended(
        n,
        M[[0]].toarray()[0],
        LinearRows.of(M[1:], left, right),
        model.margins[1:],
        lower,
        upper,
        np.concatenate([model.integer, [True], (model.integer[a] & model.integer[b])[kept]]),
        np.column_stack([column[n:], a, b])[kept],
        np.zeros((0, 3), np.int64),
        np.zeros(0),
        np.zeros((0, 2), np.int64),
    )
    return extended, kept


def _columns(rows: NumberedRows, kept: Array, box: Ends) -> Ends:
    n = rows.model.size
    lower, upper = (np.concatenate([e[:n], [1], e[n:][kept]]) for e in rows.with_products(*box))
    return lower, upper


@dataclass(frozen=True, eq=False)
class ProvingSparseFamily(ProvingFamily, SparseFamily):
    cut_kinds = (Tangents,)

    rows: NumberedRows = field(kw_only=True)
    kept: Array = field(kw_only=True)  # from `plain_formulation`

    def root(self) -> Node:
        return Node(-math.inf, ExtendedBox(self.extended.lower, self.extended.upper))

    def steps(self, state: NodeState) -> NodeSteps:
        return ProvingSparseSteps(state, self)


@dataclass(frozen=True)
class _Witness(DualBound):
    duals: Array


class _ProvingLp(LpRelaxation):
    """Its bounds keep the margin, and come with their multipliers."""

    def __init__(
        self, family: ProvingSparseFamily, box: ExtendedBox, warm: LpWarmStart | None
    ) -> None:
        super().__init__(family.parts.formulation, box.low, box.high, warm)
        self._numbered, self._kept = family.rows, family.kept
        self.refutation: _Witness  # of an LP that has no point

    def fields(self, witness: _Witness) -> dict[str, Array]:
        rows, mccormick, m = self._numbered, self.formulation.mccormick, len(self.extended.rows)
        duals = witness.duals[m : m + len(mccormick.product)]
        corners = mccormick.rows(self.lower, self.upper)
        product, products = mccormick.product[corners.owner], self.extended.products
        terms = -duals[corners.owner] * corners.value
        of_factors = [
            np.bincount(product, terms * (corners.index == products[product, k]), len(products))
            for k in (1, 2)
        ]
        slopes = flushed(np.transpose(of_factors))
        used = slopes.any(axis=1) & (products[:, 1] != products[:, 2])
        weights = sparse_weights(rows.weights(np.append(0, -witness.duals[:m])))
        return weights | {"products": products[used, 1:], "slopes": slopes[used]}

    def _certified(self, cost: Array, duals: Array, most_open: int) -> DualBound:
        rows, margin, m = self.rows, self._numbered.margin, len(self.extended.rows)
        reach = np.maximum(np.abs(self.lower), np.abs(self.upper))
        sides = np.where(duals > 0, rows.left, rows.right)
        duals = flushed(duals) * np.isfinite(sides)
        # The checker takes slopes only for a product of two bounded variables.
        _, a, b = self.extended.products[self.formulation.mccormick.product].T
        duals[m : m + len(a)] *= (a == b) | np.isfinite(reach[a] + reach[b])
        found = dual_bound(cost, rows, self.lower, self.upper, duals, -1)

        doubt = margin * (found.sizes + self._merged_sizes(cost, duals))
        slope = np.sign(found.slope) * np.maximum(np.abs(found.slope) - doubt, 0)
        anchor = np.abs(np.where(slope > 0, self.lower, self.upper))
        with np.errstate(invalid="ignore"):
            loss = np.where(
                doubt > 0, doubt * np.where(np.isinf(reach) & (slope != 0), anchor, reach), 0
            )
        size = float(np.abs(duals) @ np.abs(np.where(duals != 0, sides, 0)))
        bound = found.bound - float(loss.sum()) - margin * size - SMALLEST
        witness = _Witness(bound, slope, found.sizes, duals)
        if not cost.any() and bound > 0:
            self.refutation = witness
        return witness

    def _merged_sizes(self, cost: Array, duals: Array) -> Array:
        """The checker rounds a binary's terms x² and x apart, although they may cancel here."""
        rows, m = self._numbered, len(self.extended.rows)
        sizes = np.abs(np.append(float(cost.any()), duals[:m])) @ abs(rows.matrix)
        merged = ~self._kept
        return 2 * np.bincount(
            rows.products[merged, 0], sizes[rows.model.size :][merged], len(cost)
        )


class ProvingSparseSteps(ProvingSteps, SparseSteps):
    _lp: _ProvingLp

    def __init__(self, state: NodeState, family: ProvingSparseFamily) -> None:
        super().__init__(state, family.parts)
        self._family, self._rows = family, family.rows
        self._best: Any = None  # the witness of the node's bound, if it is not recorded yet

    def propagate(self) -> None:
        state, cutoff = self.state, self.state.incumbent.cutoff
        if state.bound == -math.inf:
            smaller = within_ellipsoids(self._rows, self._box, cutoff, self.journal)
            self._move_to(smaller, Reason.PROPAGATION, cutoff)
        if self._is_hopeless():
            state.make_leaf()
        elif (box := self._rows.propagated(self._box, cutoff)) is None:
            self.journal.add("propagate", bound=math.inf, cutoff=cutoff)
            state.shrink(None, Reason.PROPAGATION, cutoff)
        else:
            self.journal.shrink("propagate", self._box, box, cutoff=cutoff)
            self._move_to(box, Reason.PROPAGATION, cutoff)
            if np.array_equal(*box):
                self.parts.local.offer(box[0], state.incumbent)
                model, x = self.parts.model, box[0]
                size = 0 if self._family.step else model.polynomials.sizes(np.abs(x))[0]
                self.close_point(model.least_value(x) - self._rows.margin * size)

    def relaxation(self) -> Relaxation:
        warm, self._relaxations = self.state.warm, self._relaxations + 1
        self._lp = _ProvingLp(self._family, self.state.region, warm and warm.lp)
        return self._lp

    def take_bound(self, report: Round) -> None:
        if report.bound > self.state.bound:
            self._best = self._lp.refutation if report.bound == math.inf else self._lp.proof
            self.state.raise_bound(report.bound, self.reason)

    def conclude(self, relax_again: bool) -> None:
        if self._best is not None:
            rule = "farkas" if self.state.bound == math.inf else "lp"
            self.journal.add(rule, bound=self.state.bound, **self._lp.fields(self._best))
            self._best = None

    def fix(self) -> None:
        state, lp, cutoff, n = self.state, self._lp, self.state.incumbent.cutoff, self.extended.size
        if state.is_closed or not isinstance(lp.proof, _Witness):
            return
        low, high = (ends[:n] for ends in lp.proof.narrowed(lp.lower, lp.upper, cutoff))
        with np.errstate(invalid="ignore"):
            low, high = low - 1e-9 * np.abs(low), high + 1e-9 * np.abs(high)
            whole, (lower, upper) = self.extended.integer[:n], self._box
            box = np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high)
            box = storable(box, self._box)
            is_worth = np.any(box[1] - box[0] < WORTH_A_RECORD * (upper - lower))
        if is_worth and np.all(box[0] <= box[1]):
            self.journal.shrink("lp", self._box, box, cutoff=cutoff, **lp.fields(lp.proof))
            self._move_to(box, Reason.DUAL_FIXING, cutoff)

    def branch(self) -> list[Child]:
        """The bounds that strong branching has found are left for the children to prove."""
        return [child._replace(bound=-math.inf) for child in super().branch()]

    def record_split(self, children: tuple[Node, ...]) -> None:
        n = self.extended.size
        parts = [(child.region.low[:n], child.region.high[:n]) for child in children]
        self.journal.split([child.path for child in children], self._box, parts, np.arange(n))

    @property
    def _box(self) -> Ends:
        return self.state.region.low[: self.extended.size], self.state.region.high[
            : self.extended.size
        ]

    def _move_to(self, box: Ends, reason: Reason, cutoff: float) -> None:
        discarded = cutoff if changes(self._box, box) else math.inf
        self._shrink(_columns(self._rows, self._family.kept, box), reason, discarded)

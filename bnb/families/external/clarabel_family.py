"""The `Family` of a QCQP whose cone program is exact. Only if that fails is there a tree."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bnb.arrays import Array, Arrays, Sparse
from bnb.families.qp.ellipsoids import ellipsoid_bounds
from bnb.families.qp.family import QpFamily
from bnb.families.qp.model import QpModel
from bnb.families.qp.region import QpRegion
from bnb.families.sparse.region import ExtendedBox
from bnb.settings import Options
from bnb.tree.family import Node, Reason, Watch
from bnb.tree.incumbent import Incumbent
from bnb.tree.node_loop import NodeLoopFamily, NodeSteps
from bnb.tree.node_state import Child, NodeState
from heuristics.restoration import restored
from relax.certificate.rounding import gamma
from relax.interior.duality import trusted_bound
from relax.interior.programs import Relaxed, Relaxer, attempts
from relax.interior.qcqp import Qcqp


@dataclass(frozen=True)
class WholeSpace:
    """The root's region where some bound is infinite."""


@dataclass(frozen=True, eq=False)
class ClarabelFamily(NodeLoopFamily):
    """The root goes to Clarabel. Its one child, if it has any, is the root of the family `tree`."""

    model: QpModel
    options: Options
    qcqp: Qcqp
    relaxer: Relaxer
    signs: Array  # xⱼ is signs[j]·√Xⱼⱼ, or X₀ⱼ where the sign is 0
    # Makes the family that takes over if Clarabel fails on a model without finite bounds.
    fallback: Callable[[], Any] = field(compare=False)
    step: float = 0.0

    @cached_property
    def tree(self) -> Any:
        sparse, (lower, upper) = self.fallback(), ellipsoid_bounds(self.model)
        if np.isinf(upper - lower).any():
            return sparse
        return QpFamily(
            replace(self.model, lower=lower, upper=upper), self.options, polisher=sparse.polish
        )

    def value(self, x: Array) -> float:
        return self.model.value(x)

    def root(self) -> Node:
        if np.isinf(self.model.upper - self.model.lower).any():
            return Node(-math.inf, WholeSpace())
        return QpFamily(self.model, self.options).root()

    def first_point(self, incumbent: Incumbent, watch: Watch) -> None:
        nearest_to_zero = np.clip(0.0, self.model.lower, self.model.upper)
        if self.model.accepts(nearest_to_zero):
            incumbent.offer(self.value(nearest_to_zero), nearest_to_zero)

    def region_from(self, arrays: Arrays) -> Any:
        if not arrays:
            return WholeSpace()
        return ExtendedBox(**arrays) if "low" in arrays else QpRegion(**arrays)

    def steps(self, state: NodeState) -> NodeSteps:
        return self.tree.steps(state) if state.node.depth else _ClarabelRoot(state, self)


class _ClarabelRoot(NodeSteps):
    def __init__(self, state: NodeState, family: ClarabelFamily) -> None:
        super().__init__(state)
        self._family, self.model = family, family.model

    def shortcut(self) -> list[Child] | None:
        state, family, incumbent = self.state, self._family, self.state.incumbent
        bound = state.bound
        for relaxed in attempts(family.qcqp, family.relaxer, state.watch.expired):
            state.iterations += relaxed.iterations
            if relaxed.has_point:
                self._recover(relaxed, incumbent)
            found = trusted_bound(relaxed) - self.model.error
            if found < math.inf or incumbent.x is None:
                bound = max(bound, found)
            if bound >= incumbent.cutoff:
                break
        if not bound >= incumbent.cutoff and state.is_active:
            family.tree.first_point(incumbent, state.watch)  # Clarabel's bound is not taken
            return [Child((root := family.tree.root()).region, root.bound)]
        state.raise_bound(bound, Reason.EXTERNAL)
        return None

    def _recover(self, relaxed: Relaxed, incumbent: Incumbent) -> None:
        """Offer the relaxation's point, moved just enough to be feasible."""
        qcqp = relaxed.qcqp

        def excess(x: Array) -> Array:
            """With a margin for rounding, so that large rows hold however they are summed."""
            monomials = qcqp.monomials(x)
            margin = gamma(8) * (qcqp.sizes @ np.abs(monomials)) * ~qcqp.equal
            return (qcqp.table @ monomials + margin)[1:]

        def jacobian(x: Array) -> Sparse:
            return qcqp.jacobian(x)[1:]

        signs = self._family.signs
        start = np.where(signs == 0, relaxed.x, signs * relaxed.lengths)
        for x in restored(start, excess, jacobian, qcqp.equal[1:], qcqp.lower, qcqp.upper):
            point = qcqp.point(x) + 0.0
            if self.model.accepts(point):
                incumbent.offer(self.model.value(point), point)
                return

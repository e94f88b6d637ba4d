"""The `Family` of a QCQP whose cone program is exact. Only if that fails is there a tree."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bnb.arrays import Array, Sparse
from bnb.errors import InputError
from bnb.families.polytope.family import Polytope
from bnb.families.polytope.model import Model
from bnb.families.polytope.presolve import ellipsoid_bounds
from bnb.settings import Options
from bnb.tree.family import Node, Step, Watch
from bnb.tree.incumbent import Incumbent
from heuristics.restoration import restored
from relax.interior.duality import trusted_bound
from relax.interior.programs import Relaxed, Relaxer, attempts
from relax.interior.qcqp import Qcqp
from relax.rounding import gamma


@dataclass(frozen=True, eq=False)
class Exact:
    """The root goes to Clarabel. Its one child, if it has any, is the root of `Polytope`."""

    model: Model
    options: Options
    qcqp: Qcqp
    relaxer: Relaxer
    signs: Array  # xⱼ is signs[j]·√Xⱼⱼ, or X₀ⱼ where the sign is 0
    step: float = 0.0

    @cached_property
    def tree(self) -> Polytope | None:
        lower, upper = ellipsoid_bounds(self.model)
        if np.isinf(upper - lower).any():
            return None
        return Polytope(replace(self.model, lower=lower, upper=upper), self.options)

    def value(self, x: Array) -> float:
        return self.model.value(x)

    def root(self) -> Node:
        if np.isinf(self.model.upper - self.model.lower).any():
            return Node(-math.inf, {})
        return Polytope(self.model, self.options).root()

    def first_point(self, incumbent: Incumbent, watch: Watch) -> None:
        nearest_to_zero = np.clip(0.0, self.model.lower, self.model.upper)
        if self.model.accepts(nearest_to_zero):
            incumbent.offer(self.value(nearest_to_zero), nearest_to_zero)

    def expand(self, node: Node, incumbent: Incumbent, watch: Watch) -> Step:
        if node.depth > 0 and self.tree:
            return self.tree.expand(node, incumbent, watch)
        bound, iterations, seems_unbounded = node.bound, 0, False
        for relaxed in attempts(self.qcqp, self.relaxer, watch.expired):
            iterations += relaxed.iterations
            seems_unbounded |= relaxed.estimate == -math.inf
            if relaxed.has_point:
                self._recover(relaxed, incumbent)
            found = trusted_bound(relaxed) - self.model.error
            if found < math.inf or incumbent.x is None:
                bound = max(bound, found)
            if bound >= incumbent.cutoff:
                return Step(bound, iterations=iterations)
        if watch.expired():
            return Step(math.inf, (Node(bound, node.region),), iterations=iterations)
        if self.tree:
            self.tree.first_point(incumbent, watch)
            root = self.tree.root()
            child = node.child(0, root.bound, root.region, None)
            return Step(math.inf, (child,), iterations=iterations)
        if bound == -math.inf:
            finding = "seems to be unbounded" if seems_unbounded else "may be unbounded"
            raise InputError(
                f"Clarabel finds no bound on this QCQP, which {finding};"
                " give every variable finite bounds"
            )
        return Step(bound, iterations=iterations)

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

        start = np.where(self.signs == 0, relaxed.x, self.signs * relaxed.lengths)
        for x in restored(start, excess, jacobian, qcqp.equal[1:], qcqp.lower, qcqp.upper):
            point = qcqp.point(x) + 0.0
            if self.model.accepts(point):
                incumbent.offer(self.value(point), point)
                return

"""A QP's steps at a node."""

import math
from collections.abc import Sequence

import numpy as np

from bnb.arrays import Array
from bnb.errors import InputError
from bnb.families.memory import check_memory
from bnb.families.qp import branching
from bnb.families.qp.branching.point import BranchingPoint
from bnb.families.qp.lifting import LiftedQp, cube_bytes, lift, orthogonal_pairs, slack_order
from bnb.families.qp.model import QpModel, Quadratic
from bnb.families.qp.primal import QpHeuristics
from bnb.families.qp.region import QpRegion
from bnb.tree.family import Reason
from bnb.tree.node_loop import NodeSteps
from bnb.tree.node_state import Child, NodeState
from relax.certificate.box import Box
from relax.certificate.narrowing import narrowed_cube
from relax.cuts.separator import Separator
from relax.dnn.cube import CubeAdmm
from relax.dnn.slacks import SlackBracketing, SlackWarmStart, with_slacks
from relax.dnn.warm_start import CubeWarmStart
from relax.relaxation import Known, Method, Relaxation
from relax.stopping import TailingOff

SHRINK = 0.85  # relax again once fixing leaves this share of the variables
PRECISION = 100  # a gap within this multiple of the rounding error cannot be closed by branching
LEAST_BUDGET = 64 << 20  # bytes that a relaxation may take, however little the queue is given


def iteration_work(order: int) -> float:
    return 1e-4 + 3e-8 * order**2 + 3e-11 * order**3


class QpSteps(NodeSteps[QpRegion]):
    COLD = TailingOff(rounds=8, least_gain=0.15)
    WARM = TailingOff(rounds=3, least_gain=0.3)
    may_refute = True  # see `lift`

    def __init__(
        self, state: NodeState, model: QpModel, primal: QpHeuristics, cuts: Sequence[Separator]
    ) -> None:
        super().__init__(state)
        self.model, self.primal, self._separators = model, primal, cuts
        self._lifted: LiftedQp
        self._relaxation: CubeAdmm | SlackBracketing
        self._Z: Array  # the last relaxation's matrix, to branch by
        state.work += 3e-4

    def propagate(self) -> None:
        state, model, region = self.state, self.model, self.state.region
        discarded = math.inf
        if model.quadratics:
            # Propagate objective ≤ cutoff too: nothing else bounds t in min t, f(x) ≤ t.
            discarded = state.incumbent.cutoff
            for constraint in Quadratic(model.Q, model.c, discarded), *model.quadratics:
                if np.all(region.lower <= region.upper):
                    region = region.satisfying(model, constraint)
        state.shrink(region.tightened(model), Reason.PROPAGATION, discarded)
        if state.bound == math.inf:
            return
        state.raise_bound(state.region.cheap_bound(model) - model.error, Reason.CHEAP_BOUND)
        if np.array_equal(x := state.region.lower, state.region.upper):
            self.primal.offer(x, state.incumbent)
            if model.step:
                state.raise_bound(model.value(x) - model.error, Reason.SINGLE_POINT)
            state.make_leaf()

    def relaxation(self) -> Relaxation:
        state, model, method = self.state, self.model, Method(self.state.options.method)
        if model.quadratics and not method.is_admm:
            raise InputError(
                f"the method {method.name} takes no quadratic constraints; use splitting"
            )
        order = model.size + 1 if method.is_admm else slack_order(model)
        check_memory(order, max(state.settings.memory, LEAST_BUDGET), cube_bytes(model, order))
        if (lifted := lift(model, state.region, self.may_refute)) is None:
            return Known(math.inf)
        self._lifted, place = lifted, (lifted.box, lifted.form_names)
        self.ceiling = state.region.ceiling(model) if state.incumbent.x is None else math.inf
        if method.is_admm:
            start = state.warm and state.warm.for_child(*place)
            self._relaxation = CubeAdmm(lifted.cube, start, self._separators, state.rng)
        else:
            form = with_slacks(lifted.cube, orthogonal_pairs(model, state.region))
            start = state.warm and state.warm.for_child(form, *place)
            self._relaxation = SlackBracketing(form, method, start)
        return self._relaxation

    def round(self) -> None:
        state, Z = self.state, self._relaxation.moments()
        if np.isfinite(Z.sum()):
            self.primal.offer(self._lifted.box.points(Z[0, 1:]), state.incumbent)
            if state.settings.heuristics:
                self.primal.round(self._lifted, Z, state.incumbent, state.rng, state.watch)

    def fix(self) -> None:
        state, relaxation, cutoff = self.state, self._relaxation, self.state.incumbent.cutoff
        if isinstance(relaxation, CubeAdmm):
            value, (slack,) = relaxation.dual(relaxation.iterate)
            low, high = narrowed_cube(value, slack, state.history[-1].bound, cutoff)
            if np.any(low > -1) or np.any(high < 1):
                region = state.region.within(self.model, *self._lifted.box.enclose(low, high))
                state.shrink(region, Reason.DUAL_FIXING, discarded=cutoff)

    def should_relax_again(self, tails_off: bool) -> bool:
        region = self.state.region
        return bool(np.sum(region.lower < region.upper) <= SHRINK * len(self._lifted.box.free))

    def work(self, iterations: int) -> float:
        order = len(self._lifted.cube.cost) if iterations else 0
        return 2e-3 + iterations * iteration_work(order)

    def warm_start(self) -> CubeWarmStart | SlackWarmStart | None:
        relaxation, place = self._relaxation, (self._lifted.box, self._lifted.form_names)
        warm: CubeWarmStart | SlackWarmStart | None
        if isinstance(relaxation, CubeAdmm):
            Z, warm = (start := relaxation.snapshot()).Z, CubeWarmStart.of(start, *place)
            warm = warm if np.isfinite(Z.sum() + start.W.sum() + start.structural.sum()) else None
        else:
            Z, warm = relaxation.moments(), SlackWarmStart.of(relaxation, *place)
        self._Z = Z if warm else np.eye(len(Z))
        return warm

    def branch(self) -> list[Child]:
        if self._is_beyond_precision():
            return []
        point = BranchingPoint.of(self.model, self.state.region, self._lifted, self._Z)
        return [Child(region) for region in branching.branch(point)]

    def _is_beyond_precision(self) -> bool:
        """Whether the gap is within the rounding error of even the region's smallest point."""
        state, model = self.state, self.model
        x = np.clip(0, state.region.lower, state.region.upper)
        error = Box.of(x, x).quadratic(model.dense[0], model.c)[1] + model.error
        return not model.step and state.incumbent.value - state.bound <= PRECISION * error

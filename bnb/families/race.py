"""Choosing between the DNN relaxation and the LP, by what each gains for its counted work.

At the root, each grows a tree of its own, in turns and with one incumbent. If neither finishes
within the budget, the tree whose bound was higher at equal work goes on, and the other is dropped.
"""

import bisect
import math
from dataclasses import dataclass
from typing import Any

from bnb.arrays import Array, Arrays
from bnb.families.polynomial.family import PolynomialFamily
from bnb.families.qp.family import QpFamily
from bnb.families.sparse.family import SparseFamily
from bnb.families.sparse.region import ExtendedBox
from bnb.settings import Options
from bnb.tree.family import Node, Reason, Step, Watch
from bnb.tree.incumbent import Incumbent
from bnb.tree.node_loop import NodeLoopFamily, NodeSteps
from bnb.tree.node_state import Child, NodeState
from bnb.tree.search import advance
from bnb.tree.state import Tree
from relax.kernels import Expired

BUDGET = 2.0  # counted work of both trees, after which one is chosen as soon as both have begun
HEAD_START = 0.15  # that the favourite works alone; most small models need no more
FAVOUR = 3.0  # the favourite's work over the other's


@dataclass(frozen=True)
class Undecided:
    """The whole problem, before the race."""


@dataclass(frozen=True, eq=False)
class RaceFamily(NodeLoopFamily):
    """Two families over the same variables."""

    dnn: QpFamily | PolynomialFamily
    lp: SparseFamily
    options: Options
    favours_dnn: bool
    dnn_root_work: float  # an estimate, since a node cannot be stopped by counted work

    @property
    def step(self) -> float:
        return self.dnn.step or self.lp.step

    def value(self, x: Array) -> float:
        return self.dnn.value(x)

    def root(self) -> Node:
        return Node(max(self.dnn.root().bound, self.lp.root().bound), Undecided())

    def first_point(self, incumbent: Incumbent, watch: Watch) -> None:
        (self.dnn if self.favours_dnn else self.lp).first_point(incumbent, watch)

    def region_from(self, arrays: Arrays) -> Any:
        if not arrays:
            return Undecided()
        return (self.lp if "low" in arrays else self.dnn).region_from(arrays)

    def steps(self, state: NodeState) -> NodeSteps:
        if isinstance(state.region, Undecided):
            return _Race(state, self)
        return (self.lp if isinstance(state.region, ExtendedBox) else self.dnn).steps(state)


class _Runner:
    """One tree, with the bound that it had after each amount of work."""

    def __init__(self, family: Any, incumbent: Incumbent, delay: float, speed: float) -> None:
        self.tree, self._delay, self._speed = Tree(family, incumbent, math.inf), delay, speed
        self.tree.restart()
        self.work, self._bounds = [0.0], [self.tree.bound]

    @property
    def due(self) -> float:
        """The runner with the least goes next."""
        return max(self.work[-1], self._delay) / self._speed

    def advance(self, expired: Expired) -> Step:
        step = advance(self.tree, expired)
        self.work.append(self.work[-1] + max(step.work, 1e-4))
        self._bounds.append(self.tree.bound)
        return step

    def bound_at(self, work: float) -> float:
        return self._bounds[bisect.bisect_right(self.work, work) - 1]


class _Race(NodeSteps[Undecided]):
    def __init__(self, state: NodeState, family: RaceFamily) -> None:
        super().__init__(state)
        self._family = family

    def shortcut(self) -> list[Child] | None:
        state, family, incumbent = self.state, self._family, self.state.incumbent
        if family.favours_dnn:
            dnn = _Runner(family.dnn, incumbent, 0.0, FAVOUR)
            lp = _Runner(family.lp, incumbent, HEAD_START, 1.0)
        else:
            dnn = _Runner(family.dnn, incumbent, max(HEAD_START, family.dnn_root_work), 1.0)
            lp = _Runner(family.lp, incumbent, 0.0, FAVOUR)
        while running := [r for r in (dnn, lp) if r.tree.queue and not r.tree.blocked]:
            if not state.is_active:
                return None
            if len(running) == 1 or (dnn.tree.nodes and lp.tree.nodes and state.work > BUDGET):
                return self._children(self._winner(dnn, lp) if len(running) > 1 else running[0])
            runner = min(running, key=lambda runner: runner.due)
            step = runner.advance(state.watch.expired)
            state.absorb(step)
            state.raise_bound(runner.tree.bound, Reason.LP if runner is lp else Reason.RELAXATION)
            for each in running:
                each.tree.prune()
        for runner in dnn, lp:
            state.raise_bound(runner.tree.bound, Reason.LP if runner is lp else Reason.RELAXATION)
        return []

    def _winner(self, dnn: _Runner, lp: _Runner) -> _Runner:
        """The LP has the better heuristics, so it also wins while there is no point."""
        work = max(min(dnn.work[-1], lp.work[-1]), dnn.work[1], lp.work[1])
        ahead = dnn.bound_at(work) > lp.bound_at(work)
        return dnn if ahead and self.state.incumbent.x is not None else lp

    def _children(self, winner: _Runner) -> list[Child]:
        state, tree = self.state, winner.tree
        reason = Reason.LP if tree.family is self._family.lp else Reason.RELAXATION
        state.shrink(Undecided(), reason, discarded=tree.closed)
        state.remark = f"The search goes on with the {reason.value}, which has gained more."
        return [Child(node.region, node.bound, node.warm) for node in tree.queue]

"""The nodes of assignment and stable set problems, with their proofs.

To the checker both are 0/1 programs with complementary pairs. Symmetry, dominance, enumeration and
the deletion of pairs are left out, so every leaf rests on the DNN bound.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bnb.arrays import Array, Sparse
from bnb.families.qap.branching import branch
from bnb.families.qap.family import QapFamily
from bnb.families.qap.objective import KoopmansBeckmann
from bnb.families.qap.region import QapRegion
from bnb.families.qap.steps import QapSteps
from bnb.families.stable_set import graphs
from bnb.families.stable_set.family import StableSetFamily
from bnb.families.stable_set.steps import StableSetSteps, Subgraph, offer
from bnb.proof.certificate import Certificate, zero_one_certificate
from bnb.proof.family import ProvingFamily, ProvingSteps
from bnb.proof.records import Ends, margin_for
from bnb.tree.family import Node, Reason
from bnb.tree.node_loop import NodeSteps
from bnb.tree.node_state import Child, NodeState
from relax.dnn.theta import ThetaAdmm
from relax.relaxation import Relaxation, Round


class _ZeroOneSteps(ProvingSteps):
    """A round's bound counts only once it is recorded: when it closes the node, or at the end."""

    def certificate(self) -> Certificate | None:
        """From the present multipliers."""
        raise NotImplementedError

    def take_bound(self, report: Round) -> None:
        promised = report.bound if report.forecast is None else report.forecast
        if promised >= self.state.incumbent.cutoff:
            self._record(self.state.incumbent.cutoff)

    def conclude(self, relax_again: bool) -> None:
        state = self.state
        if state.history and not state.is_closed and (state.node.depth == 0 or not relax_again):
            self._record(-math.inf)

    def shortcut(self) -> None:
        return None

    def _record(self, least: float) -> None:
        found = self.certificate()
        if found is not None and found.bound >= least and found.bound > self.state.bound:
            self.journal.add("psd", bound=found.bound, **found.fields)
            self.state.raise_bound(found.bound, self.reason)

    def _take(
        self, node: int, box: Ends, variable: int, children: tuple[int, int], taken: Ends
    ) -> None:
        """Split on a variable. In the second child it is 1, and the rows imply the box `taken`."""
        self.journal.add(
            "split", node=node, children=children, index=[variable] * 2, limits=[0.0, 1.0]
        )
        lower = box[0].copy()
        lower[variable] = 1
        self.journal.shrink("propagate", (lower, box[1]), taken, node=children[1])


def assignment_box(region: QapRegion) -> Ends:
    lower = np.zeros(region.allowed.size)
    lower[region.taken] = 1
    return lower, region.allowed.ravel() + 0.0


@dataclass(frozen=True, eq=False)
class ProvingQapFamily(ProvingFamily, QapFamily):
    objective: KoopmansBeckmann

    @cached_property
    def total(self) -> float:
        """The sum of the sizes of all coefficients."""
        flow, distance, linear = self.objective.flow, self.objective.distance, self.objective.linear
        return float(np.abs(flow).sum() * np.abs(distance).sum() + np.abs(linear).sum())

    @property
    def step(self) -> float:
        return self.objective.step if self.total < 2.0**50 else 0.0

    def root(self) -> Node:
        return Node(-math.inf, QapRegion(self.allowed))

    def steps(self, state: NodeState) -> NodeSteps:
        return ProvingQapSteps(state, self)


class ProvingQapSteps(_ZeroOneSteps, QapSteps):
    def __init__(self, state: NodeState, family: ProvingQapFamily) -> None:
        super().__init__(state, family.objective, family.primal)
        self._total = family.total
        self._line: list[int] = []  # the pairs that the children take

    def propagate(self) -> None:
        if not len(self.state.region.names):
            x = self.state.region.allowed.argmax(axis=1)
            self.state.incumbent.offer(self.objective.value(x), x)
            self.close_point(self.objective.least_value(x))

    def certificate(self) -> Certificate | None:
        region, objective = self.state.region, self.objective
        names, taken, m = region.names, region.taken, len(region.allowed)
        Q, between = objective.block(names, names), objective.block(taken, names)
        c = objective.linear.flat[names] + 2 * between.sum(axis=0)
        constant = objective.block(taken, taken).sum() + objective.linear.flat[taken].sum()
        lines = np.append(region.facilities, m + region.locations)
        A = 1.0 * ((names // m == lines[:, None]) | (m + names % m == lines[:, None]))
        error = margin_for(m**4 + 4 * m**3) * self._total
        R, conflicts = self._relaxation.inner.snapshot().R, ~region.pairs.compatible
        return zero_one_certificate(Q, c, constant, (R + R.T) / 2, conflicts, error, (A, 1 + lines))

    def branch(self) -> list[Child]:
        allowed = self.state.region.allowed
        alone = np.arange(allowed.size).reshape(allowed.shape)  # each pair is its own orbit
        self._line, parts = map(
            list, zip(*branch(self.state.region, alone, self._effort), strict=True)
        )
        return [Child(QapRegion.of(part)) for part in parts]

    def record_split(self, children: tuple[Node, ...]) -> None:
        """A chain of splits, which ends where the line has no pair left."""
        node, (lower, upper) = self.state.node, assignment_box(self.state.region)
        rest = node.path
        for number, (name, child) in enumerate(zip(self._line, children, strict=True)):
            without = node.child(len(children) + number, 0.0, None, None).path
            self._take(
                rest, (lower, upper), name, (without, child.path), assignment_box(child.region)
            )
            rest, upper[name] = without, 0
        self.journal.add("propagate", node=rest, bound=math.inf)
        self.journal.leaf(node=rest)

    def _delete(self, bounds: Array, reason: Reason) -> None:
        """The checker does not know these bounds."""


@dataclass(frozen=True, eq=False)
class ProvingStableSetFamily(ProvingFamily, StableSetFamily):
    def root(self) -> Node:
        return Node(-math.inf, super().root().region)

    def steps(self, state: NodeState) -> NodeSteps:
        return ProvingStableSetSteps(state, self.graph)


class ProvingStableSetSteps(_ZeroOneSteps, StableSetSteps):
    def __init__(self, state: NodeState, graph: Sparse) -> None:
        super().__init__(state, graphs.induced(graph, state.region.free), graph.shape[0])
        self._margin = margin_for(2 * graph.nnz + 3 * self.size)
        self._admm: Any
        self._best: tuple[float, Array] | None = None  # a bound, and the W that gave it

    def propagate(self) -> None:
        region = self.state.region
        offer(region.chosen, self.size, self.state.incumbent)
        if not len(region.free):
            self.close_point(-float(len(region.chosen)))

    def relaxation(self) -> Relaxation:
        self._admm = super().relaxation()
        return self._admm

    def take_bound(self, report: Round) -> None:
        if self._best is None or report.bound > self._best[0]:
            self._best = report.bound, self._iterate.W
        super().take_bound(report)

    def certificate(self) -> Certificate | None:
        """As in `lifted_slack`, where the size of the set is written as Σ 2a - a²."""
        admm: ThetaAdmm = self._admm
        if self._best is None or not 0 < (theta := self.constant - self._best[0]) < math.inf:
            return None
        n, N = len(admm.edges), -(admm.slack(self._best[1]) + 1) / theta
        error = self._margin * self.size
        return zero_one_certificate(
            np.eye(n), np.full(n, -2.0), self.constant, N, admm.edges, error
        )

    def record_split(self, children: tuple[Node, ...]) -> None:
        (taking, leaving), box = children, self._box(self.state.region)
        paths, taken = (leaving.path, taking.path), self._box(taking.region)
        self._take(self.state.node.path, box, taking.region.chosen[-1], paths, taken)

    def _box(self, region: Subgraph) -> Ends:
        lower, upper = np.zeros((2, self.size))
        lower[region.chosen] = upper[region.chosen] = upper[region.free] = 1
        return lower, upper

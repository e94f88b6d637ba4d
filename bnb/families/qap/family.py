"""The `Family` of a quadratic cost over assignments."""

from dataclasses import dataclass
from functools import cached_property

from bnb.arrays import Array
from bnb.families.qap.objective import Objective
from bnb.families.qap.primal import QapHeuristics
from bnb.families.qap.region import QapRegion
from bnb.families.qap.steps import QapSteps
from bnb.settings import Options
from bnb.tree.family import Node, Watch
from bnb.tree.incumbent import Incumbent
from bnb.tree.node_loop import NodeLoopFamily, NodeSteps
from bnb.tree.node_state import NodeState


@dataclass(frozen=True, eq=False)
class QapFamily(NodeLoopFamily):
    """Branch and bound on the DNN relaxation. A point lists each facility's location."""

    region_type = QapRegion

    objective: Objective
    allowed: Array  # as in a `QapRegion`
    options: Options

    @property
    def step(self) -> float:
        return self.objective.step

    @cached_property
    def primal(self) -> QapHeuristics:
        whole = QapRegion(self.allowed)
        return QapHeuristics(self.objective, whole, self.options.settings.heuristics)

    def value(self, x: Array) -> float:
        return self.objective.value(x)

    def root(self) -> Node:
        bound = self.objective.cheap_bound(QapRegion(self.allowed))
        return Node(bound, QapRegion(self.allowed))

    def first_point(self, incumbent: Incumbent, watch: Watch) -> None:
        self.primal.construct(incumbent, self.first_rng(), watch)

    def steps(self, state: NodeState) -> NodeSteps:
        return QapSteps(state, self.objective, self.primal)

"""The `Family` of a quadratic program with linear and quadratic constraints."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from bnb.arrays import Array
from bnb.families.qp.model import QpModel
from bnb.families.qp.primal import Polisher, QpHeuristics
from bnb.families.qp.region import QpRegion
from bnb.families.qp.steps import QpSteps
from bnb.settings import Options
from bnb.tree.family import Node, Watch
from bnb.tree.incumbent import Incumbent
from bnb.tree.node_loop import NodeLoopFamily, NodeSteps
from bnb.tree.node_state import NodeState
from relax import cuts
from relax.cuts.separator import Separator


@dataclass(frozen=True, eq=False)
class QpFamily(NodeLoopFamily):
    """Branch and bound on the DNN relaxation with cuts."""

    region_type: ClassVar[type[QpRegion]] = QpRegion

    model: QpModel
    options: Options
    polisher: Polisher | None = field(default=None, compare=False, kw_only=True)

    @property
    def step(self) -> float:
        return self.model.step

    @cached_property
    def primal(self) -> QpHeuristics:
        return QpHeuristics(self.model, self.polisher)

    @cached_property
    def separators(self) -> list[Separator]:
        """Hypermetric inequalities beyond triangles pay only if some Qᵢⱼ with i ≠ j is positive."""
        largest, Q = self.options.settings.largest_clique, self.model.Q
        repels = np.count_nonzero(Q.data > 0) > np.count_nonzero(Q.diagonal() > 0)
        return cuts.separators(largest if repels else min(largest, 3))

    def value(self, x: Array) -> float:
        return self.model.value(x)

    def root(self) -> Node:
        region = self.region_type.whole(self.model)
        return Node(region.cheap_bound(self.model) - self.model.error, region)

    def first_point(self, incumbent: Incumbent, watch: Watch) -> None:
        if self.options.settings.heuristics:
            self.primal.construct(incumbent, self.first_rng(), watch)

    def steps(self, state: NodeState) -> NodeSteps:
        return QpSteps(state, self.model, self.primal, self.separators)

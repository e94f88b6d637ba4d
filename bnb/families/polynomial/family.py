"""The `Family` of a polynomial problem on a finite box."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnb.arrays import Array
from bnb.families.polynomial.elimination import EliminationPlan
from bnb.families.polynomial.lifting import BlockStructure
from bnb.families.polynomial.model import PolyModel, PolyRegion
from bnb.families.polynomial.primal import PolyHeuristics
from bnb.families.polynomial.steps import PolySteps
from bnb.settings import Options
from bnb.tree.family import Node, Watch
from bnb.tree.incumbent import Incumbent
from bnb.tree.node_loop import NodeLoopFamily, NodeSteps
from bnb.tree.node_state import NodeState


@dataclass(frozen=True, eq=False)
class PolynomialFamily(NodeLoopFamily):
    """Branch and bound on moment relaxations, with variable elimination for narrow nodes."""

    region_type = PolyRegion

    model: PolyModel
    options: Options

    @property
    def step(self) -> float:
        return self.model.step

    @cached_property
    def primal(self) -> PolyHeuristics:
        return PolyHeuristics(self.model)

    @cached_property
    def shape(self) -> BlockStructure:
        return BlockStructure.of(self.model)

    def value(self, x: Array) -> float:
        return self.model.value(x)

    def root(self) -> Node:
        lower, upper = self.model.lower, self.model.upper
        least = self.model.ranges.of(lower, upper)[0, 0]
        least = np.ceil(least) if self.model.has_integer_values else least
        return Node(float(least), PolyRegion(lower, upper))

    def first_point(self, incumbent: Incumbent, watch: Watch) -> None:
        if self.options.settings.heuristics:
            brief = eliminates_root(self.model, self.options)
            self.primal.construct(incumbent, self.first_rng(), watch, brief)

    def steps(self, state: NodeState) -> NodeSteps:
        return PolySteps(state, self.primal, lambda: self.shape)


def eliminates_root(model: PolyModel, options: Options) -> bool:
    """Whether variable elimination closes the root, which no relaxation does faster."""
    plan = EliminationPlan.of(model, model.lower, model.upper) if options.enumeration else None
    return plan is not None and plan.fit(options.settings.memory)

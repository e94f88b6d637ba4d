"""The `Family` of a model that is sparse, large, or without finite bounds."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from bnb.arrays import Array
from bnb.families.polynomial.model import PolyModel
from bnb.families.sparse.branching import Candidates
from bnb.families.sparse.local import LocalSearch
from bnb.families.sparse.region import ExtendedBox
from bnb.families.sparse.steps import SparseParts, SparseSteps
from bnb.settings import Options
from bnb.tree.family import Family, Node, Watch
from bnb.tree.incumbent import Incumbent
from bnb.tree.node_loop import NodeLoopFamily, NodeSteps
from bnb.tree.node_state import NodeState
from relax.lp.relaxation import LpFormulation
from relax.propagation.extended import Extended
from relax.propagation.propagator import Propagator

POLISHING = 0.01  # counted work that the first request to `polish` earns; later ones earn less


@dataclass(frozen=True, eq=False)
class SparseFamily(NodeLoopFamily):
    """Points are judged by the `model`, and bounds come from its `extended` formulation."""

    region_type = ExtendedBox
    cut_kinds: ClassVar[tuple[type, ...] | None] = None  # None for all that are registered

    model: PolyModel
    extended: Extended
    options: Options
    deadline: float = field(default=math.inf, compare=False)  # by `time.time`, for HiGHS
    step: float = 0.0
    # Finds first points where the model is a QP that has faster heuristics.
    scout: Family | None = field(default=None, compare=False)

    @cached_property
    def parts(self) -> SparseParts:
        formulation = LpFormulation(self.extended, self.cut_kinds)
        propagator = Propagator(self.extended)
        local = LocalSearch(self.model, formulation, propagator, self.deadline)
        return SparseParts(self.model, formulation, propagator, local, Candidates(self.extended))

    def value(self, x: Array) -> float:
        return self.model.value(x)

    def root(self) -> Node:
        extended = self.extended
        box = ExtendedBox(extended.lower, extended.upper)
        return Node(box.cheap_bound(extended), box)

    def first_point(self, incumbent: Incumbent, watch: Watch) -> None:
        """The search for points begins at the root, from its LP."""
        if self.options.settings.heuristics:
            self.parts.local.offer(np.zeros(self.model.size), incumbent)
            if self.scout:
                self.scout.first_point(incumbent, watch)

    def polish(self, x: Array, incumbent: Incumbent, watch: Watch) -> None:
        """A local search for another family, which it gets ever more rarely as it keeps asking."""
        local, totals = self.parts.local, incumbent.statistics
        asked, work = totals.get("polish", np.zeros(2)) + [1, -local.work]
        if work + local.work < POLISHING * asked**0.75:
            with np.errstate(all="ignore"):
                local.complete(x, incumbent, watch.expired)
        totals["polish"] = np.array([asked, work + local.work])

    def steps(self, state: NodeState) -> NodeSteps:
        return SparseSteps(state, self.parts)

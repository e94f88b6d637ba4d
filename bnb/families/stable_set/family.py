"""The `Family` of a graph's stable sets. It minimizes minus their size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnb.arrays import Array, Sparse
from bnb.families.stable_set import graphs
from bnb.families.stable_set.steps import StableSetSteps, Subgraph, offer
from bnb.settings import Options
from bnb.tree.family import Node, Watch
from bnb.tree.incumbent import Incumbent
from bnb.tree.node_loop import NodeLoopFamily, NodeSteps
from bnb.tree.node_state import NodeState
from heuristics.stable_set import greedy, tabu
from relax.enumeration.colouring import cover_bound

FIRST_MOVES = 200  # tabu moves a vertex before the search; more rarely finds a larger set
FIRST_EFFORT = 3e8  # the most edges that those moves may visit, about a second


@dataclass(frozen=True, eq=False)
class StableSetFamily(NodeLoopFamily):
    """Branch and bound on θ′."""

    region_type = Subgraph

    graph: Sparse
    options: Options
    step = 1.0

    @cached_property
    def _cover(self) -> int:
        return cover_bound(self.graph)

    def value(self, x: Array) -> float:
        return -float(x.sum())

    def root(self) -> Node:
        return Node(-float(self._cover), Subgraph(np.arange(0), np.arange(self.graph.shape[0])))

    def first_point(self, incumbent: Incumbent, watch: Watch) -> None:
        if not self.options.settings.heuristics:
            return
        degrees = graphs.degrees(self.graph)
        x = greedy(self.graph, -degrees.astype(float))
        if not watch.expired() and x.sum() < self._cover:
            moves = int(min(FIRST_MOVES * len(x), FIRST_EFFORT / (30 + 2 * degrees.mean())))
            x = tabu(self.graph, x, moves, self.first_rng(), watch.expired)
        offer(np.flatnonzero(x), len(x), incumbent)

    def steps(self, state: NodeState) -> NodeSteps:
        graph = graphs.induced(self.graph, state.region.free)
        return StableSetSteps(state, graph, self.graph.shape[0])

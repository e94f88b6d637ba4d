"""Cliques of a large sparse graph, whose complement would not fit in memory.

In a degeneracy order each vertex has few later neighbours, and every clique lies among those of
its first vertex (Eppstein, Löffler and Strash). So the root splits into one small dense stable
set problem a vertex.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from bnb.arrays import Array, Arrays, Sparse
from bnb.families.stable_set import graphs
from bnb.families.stable_set.steps import SLICE, StableSetSteps, Subgraph, goal, offer
from bnb.settings import Options
from bnb.tree.family import Node, Reason, Watch
from bnb.tree.incumbent import Incumbent
from bnb.tree.node_loop import NodeLoopFamily, NodeSteps
from bnb.tree.node_state import Child, NodeState
from relax.enumeration.colouring import ColouringSearch
from relax.kernels import adjacency_lists, kernel

SWEEP = 0.2  # counted work in one step of the sweep; more makes fewer nodes, each longer
SETUP = 4e-5  # the work of preparing one neighbourhood


def in_degeneracy_order(graph: Sparse) -> tuple[Sparse, Array]:
    """The upper triangle of the graph in that order, and the order."""
    order = _degeneracy_order(*adjacency_lists(graph))
    rank = np.argsort(order).astype(np.int32)
    first, second = np.repeat(rank, graphs.degrees(graph)), rank[graph.indices]
    forward = first < second
    later = sparse.csr_array((graph.data[forward], (first[forward], second[forward])), graph.shape)
    later.sort_indices()
    return later, order


@dataclass(frozen=True, eq=False)
class Unswept:
    """The cliques whose first vertex is not among the first `swept` in the family's `turns`."""

    swept: Array


@dataclass(frozen=True, eq=False)
class SparseCliqueFamily(NodeLoopFamily):
    """A region is `Unswept`, or a `Subgraph` of the complement."""

    later: Sparse  # the upper triangle of the graph, in degeneracy order
    options: Options
    step = 1.0

    @cached_property
    def lists(self) -> tuple[Array, Array]:
        return adjacency_lists(self.later)

    @cached_property
    def reach(self) -> Array:
        """A bound on the cliques that start at each vertex."""
        return graphs.degrees(self.later) + 1.0

    @cached_property
    def turns(self) -> Array:
        """The vertices by falling reach, and then from the graph's dense core outward."""
        return np.argsort(self.reach, kind="stable")[::-1]

    def value(self, x: Array) -> float:
        return -float(x.sum())

    def root(self) -> Node:
        return Node(-float(self.reach.max()), Unswept(np.array(0)))

    def first_point(self, incumbent: Incumbent, watch: Watch) -> None:
        """Offer the longest clique that the degeneracy order ends in."""
        n = len(self.reach)
        if self.options.settings.heuristics:
            outside = np.flatnonzero(self.reach < n - np.arange(n))
            offer(np.arange(outside.max(initial=-1) + 1, n), n, incumbent)

    def region_from(self, arrays: Arrays) -> Unswept | Subgraph:
        return Unswept(**arrays) if "swept" in arrays else Subgraph(**arrays)

    def steps(self, state: NodeState) -> NodeSteps:
        if isinstance(state.region, Unswept):
            return _Sweep(state, self)
        graph = sparse.csr_array(self.conflicts(state.region.free))
        return StableSetSteps(state, graph, len(self.reach))

    def conflicts(self, vertices: Array) -> Array:
        return _missing_edges(*self.lists, vertices.astype(np.int64))


class _Sweep(NodeSteps[Unswept]):
    def __init__(self, state: NodeState, family: SparseCliqueFamily) -> None:
        super().__init__(state)
        self._family = family

    def shortcut(self) -> list[Child]:
        """Close the next vertices' neighbourhoods by a short search, or make them children."""
        state, family, incumbent = self.state, self._family, self.state.incumbent
        n, turn, (start, neighbour) = len(family.reach), int(state.region.swept), family.lists
        children = []
        while turn < n and (reach := family.reach[v := family.turns[turn]]) >= goal(incumbent, n):
            if state.work >= SWEEP or state.watch.expired():
                children.append(Child(Unswept(np.array(turn)), -reach))
                break
            turn, state.work = turn + 1, state.work + SETUP
            free = neighbour[start[v] : start[v + 1]].astype(np.int64)
            if state.options.enumeration:
                search = ColouringSearch(family.conflicts(free), goal(incumbent, n) - 1)
                search.advance(SLICE)
                offer(np.append(free[search.best], v), n, incumbent)
                state.work += search.work
                if search.finished:
                    continue
            children.append(Child(Subgraph(v[None], free), -reach))
        rest = replace(state.region) if children else None
        state.shrink(rest, Reason.ENUMERATION, discarded=1.0 - goal(incumbent, n))
        return children


@kernel()
def _missing_edges(start: Array, later: Array, vertices: Array) -> Array:
    """The complement on ascending `vertices`, by merging them with each one's later neighbours."""
    n = len(vertices)
    missing = np.zeros((n, n), np.bool_)
    for i in range(n):
        t, end = start[vertices[i]], start[vertices[i] + 1]
        for j in range(i + 1, n):
            while t < end and later[t] < vertices[j]:
                t += 1
            missing[i, j] = missing[j, i] = t == end or later[t] != vertices[j]
    return missing


@kernel()
def _degeneracy_order(start: Array, neighbour: Array) -> Array:
    """Remove a vertex of least remaining degree, again and again, in linear time.

    Each degree has a stack of vertices. One whose degree has fallen since is skipped.
    """
    n = len(start) - 1
    degree, top = np.zeros(n, np.int64), np.full(n, -1)
    vertex, below = np.empty(n + start[n], np.int64), np.empty(n + start[n], np.int64)
    for v in range(n):
        degree[v] = start[v + 1] - start[v]
        vertex[v], below[v], top[degree[v]] = v, top[degree[v]], v
    order, done, entries, least = np.empty(n, np.int64), 0, n, 0
    while done < n:
        if top[least] < 0:
            least += 1
            continue
        v, top[least] = vertex[top[least]], below[top[least]]
        if degree[v] == least:
            order[done], degree[v] = v, -1
            done, least = done + 1, max(least - 1, 0)
            for t in range(start[v], start[v + 1]):
                w = neighbour[t]
                if degree[w] > 0:
                    degree[w] -= 1
                    vertex[entries], below[entries], top[degree[w]] = w, top[degree[w]], entries
                    entries += 1
    return order

"""Cliques of a large sparse graph, whose complement would not fit in memory.

In a degeneracy order each vertex has few later neighbours, and every clique lies among those of
its first vertex (Eppstein, Löffler and Strash). So the root splits into one small dense stable
set problem a vertex.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bnb.arrays import Array, Sparse
from bnb.families.stable_set import graphs
from bnb.families.stable_set.visit import SLICE, Visit, goal, offer
from bnb.presolve import Part
from bnb.settings import Options
from bnb.tree.family import Node, Step, Watch
from bnb.tree.incumbent import Incumbent
from relax.enumeration.colouring import ColouringSearch
from relax.kernels import kernel

SWEEP = 0.2  # counted work in one step of the sweep; more makes fewer nodes, each longer
SETUP = 4e-5  # the work of preparing one neighbourhood


def sparse_clique_part(graph: Sparse, options: Options) -> Part:
    order = _degeneracy_order(*graphs.lists(graph))
    rank = np.argsort(order).astype(np.int32)
    first, second = np.repeat(rank, graphs.degrees(graph)), rank[graph.indices]
    forward = first < second
    later = sparse.csr_array((graph.data[forward], (first[forward], second[forward])), graph.shape)
    later.sort_indices()
    return Part(SparseCliques(later, options), order)


@dataclass(frozen=True, eq=False)
class SparseCliques:
    """A region is as in `StableSets`, or all that is left after `swept` first vertices."""

    later: Sparse  # the upper triangle of the graph, in degeneracy order
    options: Options
    step = 1.0

    @cached_property
    def _lists(self) -> tuple[Array, Array]:
        return graphs.lists(self.later)

    @cached_property
    def _reach(self) -> Array:
        """A bound on the cliques that start at each vertex."""
        return graphs.degrees(self.later) + 1.0

    @cached_property
    def _turns(self) -> Array:
        """The vertices by falling reach, and then from the graph's dense core outward."""
        return np.argsort(self._reach, kind="stable")[::-1]

    def value(self, x: Array) -> float:
        return -float(x.sum())

    def root(self) -> Node:
        return Node(-float(self._reach.max()), {"swept": np.array(0)})

    def first_point(self, incumbent: Incumbent, watch: Watch) -> None:
        """The order ends in a clique."""
        n = len(self._reach)
        if self.options.settings.heuristics:
            outside = np.flatnonzero(self._reach < n - np.arange(n))
            offer(np.arange(outside.max(initial=-1) + 1, n), n, incumbent)

    def expand(self, node: Node, incumbent: Incumbent, watch: Watch) -> Step:
        if "swept" in node.region:
            return self._sweep(node, incumbent, watch)
        graph = sparse.csr_array(self._conflicts(node.region["free"]))
        return Visit(node, graph, len(self._reach), self.options, incumbent, watch).run()

    def _conflicts(self, vertices: Array) -> Array:
        return _missing_edges(*self._lists, vertices.astype(np.int64))

    def _sweep(self, node: Node, incumbent: Incumbent, watch: Watch) -> Step:
        """Close the next vertices' neighbourhoods by a short search, or make them children."""
        n, turn, work = len(self._reach), int(node.region["swept"]), 0.0
        start, neighbour = self._lists
        children: list[Node] = []
        while turn < n and (reach := self._reach[v := self._turns[turn]]) >= goal(incumbent, n):
            if work >= SWEEP or watch.expired():
                children.append(node.child(n, -reach, {"swept": np.array(turn)}, None))
                break
            turn, work = turn + 1, work + SETUP
            free = neighbour[start[v] : start[v + 1]].astype(np.int64)
            if self.options.enumeration:
                search = ColouringSearch(self._conflicts(free), goal(incumbent, n) - 1)
                search.advance(SLICE)
                offer(np.append(free[search.best], v), n, incumbent)
                work += search.work
                if search.finished:
                    continue
            children.append(node.child(turn - 1, -reach, {"chosen": v[None], "free": free}, None))
        return Step(max(node.bound, 1.0 - goal(incumbent, n)), tuple(children), work)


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

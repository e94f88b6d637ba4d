"""Presolve for graphs: drop the dominated vertices, and split the rest into components."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from bnb.arrays import Array, Sparse
from bnb.families.stable_set import graphs
from bnb.families.stable_set.family import StableSets
from bnb.presolve import Part, Plan
from bnb.problems.stable_set import MaxClique, VertexSet
from bnb.settings import Options
from bnb.tree.clock import Clock

MOST_PARTS = 100  # beyond this, the smallest components share a part, to bound the bookkeeping
COMPLEMENTED = 300  # vertices up to which even a sparse graph's cliques go through its complement


def plan(problem: VertexSet, options: Options, clock: Clock) -> Plan:
    graph = problem.adjacency.astype(bool)
    if isinstance(problem, MaxClique):
        if not graphs.is_compact(graph, COMPLEMENTED):
            from bnb.families.stable_set.sparse_clique import sparse_clique_part

            return Plan([sparse_clique_part(graph, options)])
        graph = sparse.csr_array(graphs.complement(graph.toarray()))
    whole, huge = Part(StableSets(graph, options), np.arange(problem.size)), graphs.is_huge(graph)
    if huge:
        whole.family.root()  # caches the bound that a run without time falls back on
    return Plan(_parts(graph, options, lambda: huge and clock.expired()) or [whole])


def _parts(graph: Sparse, options: Options, expired: Callable[[], bool]) -> list[Part] | None:
    """None if time runs out between two passes over the graph."""
    heir = graphs.heirs(graph, expired)
    if expired():
        return None
    is_kept = heir == np.arange(len(heir))
    graph = graphs.induced(graph, np.flatnonzero(is_kept))
    if expired():
        return None
    heir = (np.cumsum(is_kept) - 1)[heir]  # as a vertex of the smaller graph
    group = _groups(graph)
    if expired():
        return None
    owner, parts = group[heir], []
    for number in np.flatnonzero(np.bincount(group)):
        members, variables = group == number, np.flatnonzero(owner == number)
        family = StableSets(graphs.induced(graph, np.flatnonzero(members)), options)
        if expired():
            return None
        places = (np.cumsum(members) - 1)[heir[variables]]
        decode = partial(_decode, places, is_kept[variables])
        parts.append(Part(family, variables, decode, partial(np.bincount, places)))
    return parts


def _groups(graph: Sparse) -> Array:
    """Each vertex's part: 0 if it is isolated, and then the components by rising size."""
    labels = graphs.component_labels(graph)
    sizes = np.bincount(labels)
    rank = np.argsort(np.argsort(sizes, kind="stable"))
    return np.where(sizes > 1, np.maximum(rank - len(sizes) + MOST_PARTS + 1, 1), 0)[labels]


def _decode(places: Array, is_kept: Array, x: Array) -> Array:
    return x[places] * is_kept

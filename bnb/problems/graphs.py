"""Graph input."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

from bnb.arrays import Sparse
from bnb.errors import InputError
from bnb.problems import checks


def adjacency(graph: Any, weighted: bool = True) -> tuple[Sparse, tuple[Hashable, ...] | None]:
    """The symmetric weight matrix, loops included, and a networkx graph's own labels.

    A matrix is symmetric, or holds each edge once in one triangle. Parallel edges add up.
    """
    if not hasattr(graph, "is_directed"):
        weights = checks.real_matrix("the adjacency matrix", graph)
        if sparse.tril(weights, -1).nnz == 0 or sparse.triu(weights, 1).nnz == 0:
            return _mirrored(weights), None
        for i, j in np.transpose((weights != weights.T).nonzero())[:1]:
            raise InputError(
                "the adjacency matrix must be symmetric or triangular, but"
                f" [{i}, {j}] is {weights[i, j]:g} and [{j}, {i}] is {weights[j, i]:g}"
            )
        return weights, None
    if graph.is_directed():
        raise InputError("the graph is directed; pass graph.to_undirected()")
    if len(graph) == 0:
        raise InputError("the graph has no vertices")
    number = {label: index for index, label in enumerate(graph)}
    edges = list(graph.edges(data="weight", default=1))
    ends = np.array([(number[u], number[v]) for u, v, _ in edges], int).reshape(-1, 2)
    given = [weight if weighted else 1 for *_, weight in edges]
    values = checks.real_vector("edge weight", given, len(edges))
    return _mirrored(sparse.csr_array((values, ends.T), shape=(len(number),) * 2)), tuple(number)


def _mirrored(once: Sparse) -> Sparse:
    return sparse.csr_array(once + once.T - sparse.diags_array(once.diagonal()))

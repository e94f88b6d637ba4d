"""The LP with odd-cycle inequalities (Barahona and Mahjoub), which is exact on planar graphs.

An edge's variable x is 1 if its spins differ. Along a closed walk an even number of them do. So
for any odd set F of the walk's edges, Σ (1 - x) over F plus Σ x over the others is at least 1. A
violated inequality is a short path between the two copies of a vertex, in a graph of two layers in
which the edges of F change the layer.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from relax.certificate.duals import DualBound, dual_bound
from relax.certificate.linear_rows import NO_ROWS, LinearRows
from relax.kernels import Array, ArrayTuple, Expired, adjacency_lists, kernel
from relax.lp.highs import AT_LOWER, AT_UPPER, BASIC, Highs, Status
from relax.relaxation import Relaxation, Round

LEAST_VIOLATION = 1e-3
PER_EDGE = 1e-4  # added to each length, since short cycles make a sparse LP
FIRST_REACH = 30  # vertices that one search may settle; it grows when few cycles are that near
MOST_VISITS = 2e7  # of edges, in one round of separation
STALL = 3  # rounds without a better bound, after which the searches reach twice as far
IDLE_ROUNDS = 3  # after which a cut that is not tight is dropped


class Edges:
    """The entries of J above the diagonal. sᵀJs = constant + cost·x."""

    def __init__(self, J: Any) -> None:
        upper = sparse.triu(J, 1, format="coo")
        self.ends, self.cost = (upper.row, upper.col), -4 * upper.data
        self.constant, self._shape = 2 * math.fsum(upper.data), J.shape
        self.size = J.shape[0]
        numbered = self.matrix(np.arange(1.0, upper.nnz + 1))
        self._graph = *adjacency_lists(numbered), numbered.data.astype(np.int32) - 1

    def matrix(self, values: Array) -> Any:
        """The symmetric matrix with a value for each edge."""
        upper = sparse.csr_array((values, self.ends), self._shape)
        return upper + upper.T

    def violated_cycles(self, x: Array, reach: int, sources: Array) -> tuple[LinearRows, int]:
        """At most one through each of the `sources`, and the number of edges visited."""
        owner, edge, is_odd, visits = _search(*self._graph, x.clip(0, 1), reach, sources)
        count = int(owner.max(initial=-1)) + 1
        A = sparse.csr_array((1.0 - 2 * is_odd, (owner, edge)), (count, len(x)))
        A.eliminate_zeros()
        left = 1.0 - np.bincount(owner, is_odd, count)
        return LinearRows.of(A, left, np.full(count, np.inf)), int(visits[0])


@dataclass(frozen=True)
class CycleWarmStart:
    cuts: LinearRows
    statuses: Array | None  # of the edges, and then of the cuts
    reach: int


class CycleLp(Relaxation):
    """Minimize cost·x between bounds. Each round solves one LP, and then adds violated cycles."""

    def __init__(
        self,
        edges: Edges,
        box: tuple[Array, Array],
        warm: CycleWarmStart | None,
        rng: np.random.Generator,
    ) -> None:
        self._edges, self.box, self._rng = edges, box, rng
        self._start = warm or CycleWarmStart(NO_ROWS, None, FIRST_REACH)
        self._unit = math.ldexp(1.0, math.frexp(np.median(np.abs(edges.cost)))[1])
        self.x: Array = np.where(edges.cost < 0, box[1], box[0])
        self.proof: DualBound | None = None
        self.work = 0.0

    def warm_start(self) -> CycleWarmStart:
        return self._start

    def rounds(self, expired: Expired) -> Iterator[Round]:
        cost, bound, iterations, stalls = self._edges.cost, -math.inf, 0, 0
        idle = np.zeros(len(self._start.cuts), int)
        while True:
            cuts, reach = self._start.cuts, self._start.reach
            highs = Highs(cuts, *self.box)
            highs.set(presolve="off", simplex_dual_edge_weight_strategy=1)
            highs.stop_when(expired, ["cbSimplexInterrupt"])
            if self._start.statuses is not None:
                highs.start_from(self._start.statuses)
            status = highs.minimize(cost / self._unit)
            x, duals = highs.solution()
            steps = int(np.nan_to_num(highs.info("simplex_iteration_count")).clip(0))
            iterations, size = iterations + steps, len(cuts.value) + len(cost)
            self.work += 1e-3 + 1e-6 * size + steps * (1e-5 + 2e-9 * size)
            self.proof = dual_bound(cost, cuts, *self.box, duals * self._unit, 0)
            stalls = 0 if self.proof.bound > bound + 1e-3 * self._unit else stalls + 1
            bound = max(bound, self.proof.bound)
            if status == Status.INFEASIBLE and self._is_refuted(cuts, highs.farkas()):
                bound = math.inf
            if status != Status.OPTIMAL or x is None or (basic := highs.basic()) is None:
                yield Round(iterations, bound)
                return
            self.x, idle = x, (idle + 1) * basic[len(x) :]
            kept = idle < IDLE_ROUNDS
            at = np.append(np.where(x > 0.5, AT_UPPER, AT_LOWER), np.full(len(cuts), AT_LOWER))
            statuses = np.where(basic, BASIC, at)[np.append(np.ones(len(x), bool), kept)]
            reach = min(2 * reach, 2 * self._edges.size) if stalls % STALL == STALL - 1 else reach
            self._start = CycleWarmStart(cuts.where(kept), statuses.astype(np.int8), reach)
            yield Round(iterations, bound, float(cost @ x), 0.0)
            if expired() or not (added := self._add_cycles()):
                return
            idle = np.append(idle[kept], np.zeros(added, int))

    def _is_refuted(self, cuts: LinearRows, ray: Array | None) -> bool:
        zero, rays = np.zeros(len(self.x)), () if ray is None else (ray, -ray)
        return any(dual_bound(zero, cuts, *self.box, y, 0).bound > 0 for y in rays)

    def _add_cycles(self) -> int:
        start, n = self._start, self._edges.size
        reach, sources = start.reach, self._rng.permutation(n)
        while True:
            new, visits = self._edges.violated_cycles(self.x, reach, sources)
            self.work += 1e-3 + 3e-8 * visits
            if len(new) > n / 50 or reach >= 2 * n or visits > MOST_VISITS:
                break
            reach *= 4
        assert start.statuses is not None
        statuses = np.append(start.statuses, np.full(len(new), BASIC, np.int8))
        self._start = CycleWarmStart(LinearRows.join([start.cuts, new]), statuses, reach)
        return len(new)


@kernel()
def _search(
    start: Array, other: Array, number: Array, x: Array, reach: int, sources: Array
) -> ArrayTuple:
    """Dijkstra's method from each source that is on no cycle yet. Vertex v is 2v and 2v + 1.

    The layers mirror each other, so it stops at the first vertex with both copies near enough.
    """
    n = len(start) - 1
    distance, seen = np.zeros(2 * n), np.full(2 * n, -1, np.int64)
    before, through = np.zeros(2 * n, np.int64), np.zeros(2 * n, np.int64)
    covered, found, count, visits = np.zeros(n, np.bool_), [(0, 0, 0)][:0], 0, 0
    for source in sources:
        if covered[source] or visits > MOST_VISITS:
            continue
        heap, settled, best, meeting = [(0.0, 2 * source)], 0, 1 - LEAST_VIOLATION, -1
        distance[2 * source], seen[2 * source] = 0.0, source
        while heap and settled < reach:
            length, u = heapq.heappop(heap)
            if 2 * length >= best:
                break
            if length > distance[u]:
                continue
            settled, visits = settled + 1, visits + start[u // 2 + 1] - start[u // 2]
            for t in range(start[u // 2], start[u // 2 + 1]):
                for odd in range(2):
                    v = 2 * other[t] + (u + odd) % 2
                    further = length + PER_EDGE + (1 - x[number[t]] if odd else x[number[t]])
                    if further < best and (seen[v] != source or further < distance[v]):
                        distance[v], seen[v], before[v], through[v] = further, source, u, number[t]
                        heapq.heappush(heap, (further, v))
                        if seen[v ^ 1] == source and further + distance[v ^ 1] < best:
                            best, meeting = further + distance[v ^ 1], v
        if meeting < 0:
            continue
        u, v = meeting, meeting ^ 1
        while u != v:  # back to where the two paths part
            if distance[u] < distance[v]:
                u, v = v, u
            found.append((count, through[u], (u + before[u]) % 2))
            covered[u // 2], u = True, before[u]
        count += 1
    table = np.empty((3, len(found)), np.int64)
    for k, entry in enumerate(found):
        table[0, k], table[1, k], table[2, k] = entry
    return table[0], table[1], table[2], np.full(1, visits)

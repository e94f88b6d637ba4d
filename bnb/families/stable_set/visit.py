"""The work on one node: reduce, try the colouring search, bound by θ′, and branch."""

import math

import numpy as np

from bnb.arrays import Array, Arrays, Sparse
from bnb.families.bounder import MATRICES
from bnb.families.stable_set import graphs
from bnb.problems.checks import gibibytes
from bnb.settings import Options
from bnb.tree.family import Node, Step, Watch
from bnb.tree.incumbent import Incumbent
from heuristics.stable_set import greedy, tabu
from relax.cover import cover_bound
from relax.enumeration.colouring import ColouringSearch
from relax.patience import Patience
from relax.splitting import Iterate, Progress
from relax.theta import ThetaRelaxation

COLD = Patience(window=8, share=0.15)
WARM = Patience(window=3, share=0.2)
REVIEW = 5  # rounds between two looks for a larger set
ROUNDING_MOVES = 10  # tabu moves a vertex from the relaxation's point
SEARCHABLE = 2000  # vertices up to which even a sparse graph gets the colouring search
SLICE = 0.02  # counted work between two looks at the clock
# A try of the search may cost as much as TRY iterations on θ′, times the square of the parent's
# gap up to MOST_TRIES, since θ′ will not close a wide one.
TRY = 200
MOST_TRIES = 30


def offer(vertices: Array, size: int, incumbent: Incumbent) -> None:
    """Offer a stable set of a graph with `size` vertices."""
    if -len(vertices) < incumbent.value:
        x = np.zeros(size)
        x[vertices] = 1
        incumbent.offer(-len(vertices), x)


def goal(incumbent: Incumbent, size: int) -> int:
    """The least size of a set that is still worth finding, among `size` vertices."""
    return math.floor(min(max(-incumbent.cutoff, -1), size)) + 1


def iteration_work(order: int) -> float:
    return 5e-5 + 1e-8 * order**2 + 3e-11 * order**3


class Visit:
    """Every step keeps a largest set of the node's region, unless that falls short of the goal."""

    def __init__(
        self,
        node: Node,
        graph: Sparse,
        size: int,
        options: Options,
        incumbent: Incumbent,
        watch: Watch,
    ) -> None:
        """`graph` is that of the node's free vertices, and `size` the order of the whole one."""
        self.node, self.graph, self.size = node, graph, size
        self.options, self.settings = options, options.settings
        self.incumbent, self.watch = incumbent, watch
        self.chosen, self.free = node.region["chosen"], node.region["free"]
        self.bound, self.warm = node.bound, node.warm
        self.rng = node.rng(options.seed)
        self.iterations, self.work = 0, 1e-3

    @property
    def need(self) -> int:
        """How many free vertices a set must add to be worth finding."""
        return goal(self.incumbent, self.size) - len(self.chosen)

    @property
    def is_closed(self) -> bool:
        return self.bound >= self.incumbent.cutoff

    def run(self) -> Step:
        self._reduce()
        if self.options.enumeration and not (self.is_closed or self.watch.expired()):
            self._enumerate()
        if self.is_closed or self.watch.expired() or not self._has_memory():
            return self._finish()
        share = self._relax()
        if self.is_closed or self.watch.expired():
            return self._finish()
        return self._finish(self._branching_vertex(share))

    def _offer(self, places: Array) -> None:
        offer(np.concatenate([self.chosen, self.free[places]]), self.size, self.incumbent)

    def _restrict(self, kept: Array, taken: Array) -> None:
        """Leave free only the `kept` vertices, and choose the `taken` ones. Both are masks."""
        self.chosen = np.concatenate([self.chosen, self.free[taken]])
        self.free, self.graph = self.free[kept], graphs.induced(self.graph, np.flatnonzero(kept))

    def _reduce(self) -> None:
        """Drop the dominated vertices, take the isolated ones, and bound by a cover."""
        needed = graphs.heirs(self.graph, self.watch.expired) == np.arange(len(self.free))
        if self.watch.expired() and graphs.is_huge(self.graph):
            return
        alone = needed & ~(self.graph @ needed)
        self._restrict(needed & ~alone, alone)
        offer(self.chosen, self.size, self.incumbent)
        self.bound = max(self.bound, -float(len(self.chosen) + cover_bound(self.graph)))

    def _enumerate(self) -> None:
        """Solve the smaller components outright, then search the rest against the goal."""
        kept, taken = np.ones(len(self.free), bool), np.zeros(len(self.free), bool)
        for places in graphs.components(self.graph)[:-1]:
            search = self._search(graphs.component(self.graph, places), 1)
            if search is None or not search.finished:
                break
            kept[places], taken[places[search.best]] = False, True
        self._restrict(kept, taken)
        if search := self._search(self.graph, self.need):
            self._offer(search.best)
            self._restrict(search.undecided(), np.zeros(len(self.free), bool))
        self._reduce()

    def _search(self, graph: Sparse, need: int) -> ColouringSearch | None:
        """A counted try, unless the graph is too large or time is up."""
        if not graphs.is_compact(graph, SEARCHABLE) or self.watch.expired():
            return None
        gap = -self.node.bound - goal(self.incumbent, self.size) + 1 if self.node.depth else 1
        budget = TRY * iteration_work(graph.shape[0]) * min(max(gap, 1) ** 2, MOST_TRIES)
        search = ColouringSearch(graph.toarray(), need)
        while not search.finished and search.work < budget and not self.watch.expired():
            search.advance(min(SLICE, budget))
        self.work += search.work + 3e-4
        return search

    def _has_memory(self) -> bool:
        """Whether θ′ fits. If not, a node that has just shrunk gets another visit without it."""
        needed = 8 * MATRICES * len(self.free) ** 2
        if needed <= self.settings.memory:
            return True
        if len(self.free) < len(self.node.region["free"]):
            return False
        raise MemoryError(
            f"the relaxation of {len(self.free)} vertices needs about {gibibytes(needed)},"
            f" and the memory budget is {gibibytes(self.settings.memory)}"
        )

    def _relax(self) -> Array:
        """Iterate until the node closes or is better split. Returns each vertex's share."""
        start = None if self.warm is None else _inherit(self.warm, self.free)
        relaxation = ThetaRelaxation(self.graph.toarray(), start)
        iterate = relaxation.iterate
        rule = COLD if self.warm is None else WARM
        patience = rule.scaled(self.settings.patience)
        history: list[Progress] = []
        for progress in relaxation.run(self.options.method, self.watch.expired):
            history.append(progress)
            self.iterations = progress.iterations
            bound = math.nextafter(progress.bound - len(self.chosen), -math.inf)
            self.bound = max(self.bound, bound)
            self.watch.report(min(self.bound, 1.0 - goal(self.incumbent, self.size)))
            exhausted = patience.exhausted(history, -self.need)
            if not self.is_closed and (exhausted or len(history) % REVIEW == 0):
                self._round(iterate.Z.diagonal())
            if self.is_closed or exhausted:
                break
        self.work += self.iterations * iteration_work(len(self.free))
        self.warm = _bequest(iterate, self.free)
        return (-self.bound - len(self.chosen)) * iterate.Z.diagonal()

    def _round(self, share: Array) -> None:
        x = greedy(self.graph, share.astype(float))
        if self.settings.heuristics:
            x = tabu(self.graph, x, ROUNDING_MOVES * len(x), self.rng, self.watch.expired)
        self._offer(x)

    def _branching_vertex(self, share: Array) -> int:
        """An undecided vertex whose neighbours have a large share, so that both children lose."""
        share = np.clip(share, 1e-3, 1 - 1e-3)
        return int(np.argmax(share * (1 - share) * (self.graph @ share)))

    def _finish(self, place: int | None = None) -> Step:
        """Close the node, split it on the free vertex at `place`, or else queue it again."""
        regions = [] if self.is_closed else [{"chosen": self.chosen, "free": self.free}]
        if place is not None:
            others = np.arange(len(self.free)) != place
            apart = others & ~(self.graph @ ~others)
            regions = [
                {"chosen": np.append(self.chosen, self.free[place]), "free": self.free[apart]},
                {"chosen": self.chosen, "free": self.free[others]},
            ]
        warm = self.warm if self.settings.warm_start else None
        children = tuple(
            self.node.child(number, self.bound, region, warm)
            for number, region in enumerate(regions)
        )
        closed = max(self.node.bound, 1.0 - goal(self.incumbent, self.size))
        return Step(closed, children, self.work, self.warm, self.iterations)


def _bequest(iterate: Iterate, vertices: Array) -> Arrays:
    Z, W = iterate.Z.astype(np.float32), iterate.W.astype(np.float32)
    return {"vertices": vertices, "Z": Z, "W": W, "sigma": np.array(iterate.sigma)}


def _inherit(warm: Arrays, vertices: Array) -> Iterate:
    """The parent's iterate on the vertices that are still free, with the trace restored."""
    places = np.searchsorted(warm["vertices"], vertices)
    block = np.ix_(places, places)
    Z = warm["Z"][block]
    return Iterate(Z / max(Z.trace(), 0.1), warm["W"][block], float(warm["sigma"]))

"""The `Family` of a quadratic program over a bounded polytope."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnb.arrays import Array, Arrays
from bnb.families.polytope.branching import branch
from bnb.families.polytope.lifting import Lifted, check_memory, lift
from bnb.families.polytope.model import Model, Quadratic
from bnb.families.polytope.primal import Primal
from bnb.families.polytope.region import Region
from bnb.settings import Options
from bnb.tree.family import Node, Step, Watch
from bnb.tree.incumbent import Incumbent
from relax.box import Box
from relax.cube import CubeRelaxation
from relax.inheritance import bequest, inherit
from relax.narrowing import narrowed_cube
from relax.patience import Patience
from relax.splitting import Progress, split

COLD = Patience(window=8, share=0.15)
WARM = Patience(window=3, share=0.3)
REVIEW = 5  # rounds between two looks for better points and for variables to fix
SHRINK = 0.85  # rebuild the relaxation once fixing leaves this share of its variables
PRECISION = 100  # a gap within this multiple of the rounding error cannot be closed by branching


@dataclass(frozen=True, eq=False)
class Polytope:
    """Branch and bound on the DNN relaxation with cuts."""

    model: Model
    options: Options

    @property
    def step(self) -> float:
        return self.model.step

    @cached_property
    def primal(self) -> Primal:
        return Primal(self.model)

    @cached_property
    def largest_clique(self) -> int:
        """Cliques beyond triangles pay where some pairs of variables repel each other."""
        largest, Q = self.options.settings.largest_clique, self.model.Q
        repels = np.count_nonzero(Q.data > 0) > np.count_nonzero(Q.diagonal() > 0)
        return largest if repels else min(largest, 3)

    def value(self, x: Array) -> float:
        return self.model.value(x)

    def root(self) -> Node:
        region = Region.whole(self.model)
        return Node(region.cheap_bound(self.model) - self.model.error, vars(region))

    def first_point(self, incumbent: Incumbent, watch: Watch) -> None:
        if self.options.settings.heuristics:
            self.primal.construct(incumbent, Node(0, {}).rng(self.options.seed), watch)

    def expand(self, node: Node, incumbent: Incumbent, watch: Watch) -> Step:
        if self.options.method == "splitting":
            return Visit(self, node, incumbent, watch).run()
        from bnb.families.polytope.bracketed import BracketedVisit

        return BracketedVisit(self, node, incumbent, watch).run()


class Visit:
    """The work on one node: tighten, relax, round and fix while that pays; then branch."""

    def __init__(self, family: Polytope, node: Node, incumbent: Incumbent, watch: Watch) -> None:
        self.family, self.model, self.settings = family, family.model, family.options.settings
        self.node, self.incumbent, self.watch = node, incumbent, watch
        self.rng = node.rng(family.options.seed)
        self.region = Region(**node.region)
        self.warm: Arrays | None = node.warm
        self.bound = node.bound  # on `region`
        self.discarded = math.inf  # a bound on what has been cut from `region`
        self.history: list[Progress] = []
        self.iterations, self.work = 0, 0.0

    def run(self) -> Step:
        while True:
            if not self._tighten() or self._is_settled():
                return self._finish([])
            check_memory(self.model, self.settings.memory)
            lifted = lift(self.model, self.region)
            if lifted is None:
                self.bound = math.inf
                return self._finish([])
            Z = self._relax(lifted)
            if self.bound >= self.incumbent.cutoff:
                return self._finish([])
            if self.watch.expired():
                return self._finish([self.region])
            if self._has_shrunk(lifted):
                continue
            if not self._tighten() or self._is_settled() or self._is_beyond_precision():
                return self._finish([])
            return self._finish(branch(self.model, self.region, lifted, Z))

    def _tighten(self) -> bool:
        """False if no feasible point is left."""
        model, narrow, cutoff = self.model, self.region, self.incumbent.cutoff
        if model.quadratics:
            # The variable of an epigraph has no other reason to shrink, and would dwarf the rest.
            for constraint in Quadratic(model.Q, model.c, cutoff), *model.quadratics:
                if np.all(narrow.lower <= narrow.upper):
                    narrow = narrow.satisfying(model, constraint)
            self.discarded = min(self.discarded, cutoff)
        if (region := narrow.tightened(model)) is None:
            self.bound = math.inf
            return False
        self.region = region
        self.bound = max(self.bound, region.cheap_bound(self.model) - self.model.error)
        return True

    def _is_settled(self) -> bool:
        """Whether the region needs no relaxation: it is past the cutoff, or a single point."""
        x = self.region.lower
        if not np.array_equal(x, self.region.upper):
            return self.bound >= self.incumbent.cutoff
        self.family.primal.offer(x, self.incumbent)
        if self.model.step:
            self.bound = self.model.value(x) - self.model.error
        return True

    def _relax(self, lifted: Lifted) -> Array:
        """Iterate until the node closes, shrinks or is better split. Returns the moments."""
        start = None if self.warm is None else inherit(self.warm, lifted.box, lifted.form_names)
        relaxation = CubeRelaxation(lifted.cube, start, self.family.largest_clique, self.rng)
        patience = (COLD if self.node.warm is None else WARM).scaled(self.settings.patience)
        ceiling = self.region.ceiling(self.model) if self.incumbent.x is None else math.inf
        done = self.iterations
        for progress in split(relaxation, relaxation.iterate, self.watch.expired):
            self.iterations = done + progress.iterations
            self.bound = math.inf if progress.bound >= ceiling else max(self.bound, progress.bound)
            self.watch.report(min(self.bound, self.discarded))
            if self.bound >= self.incumbent.cutoff:
                break
            self.history.append(progress)
            exhausted = patience.exhausted(self.history, min(self.incumbent.cutoff, ceiling))
            if exhausted or len(self.history) % REVIEW == 0:
                self._round(lifted, relaxation.moments())
                self._narrow(lifted, relaxation, progress.bound)
                if exhausted or self._has_shrunk(lifted) or self.bound >= self.incumbent.cutoff:
                    break
        order = len(lifted.cube.cost)
        self.work += 2e-3 + (self.iterations - done) * (1e-4 + 3e-8 * order**2 + 3e-11 * order**3)
        start = relaxation.snapshot()
        usable = np.isfinite(start.Z.sum() + start.W.sum() + start.structural.sum())
        self.warm = bequest(start, lifted.box, lifted.form_names) if usable else None
        return start.Z if usable else np.eye(order)

    def _round(self, lifted: Lifted, Z: Array) -> None:
        self.family.primal.offer(lifted.box.points(Z[0, 1:]), self.incumbent)
        if self.settings.heuristics:
            self.family.primal.round(lifted, Z, self.incumbent, self.rng, self.watch)

    def _narrow(self, lifted: Lifted, relaxation: CubeRelaxation, bound: float) -> None:
        """Cut away what the dual shows to be no better than the cutoff."""
        cutoff = self.incumbent.cutoff
        value, (slack,) = relaxation.dual(relaxation.iterate)
        low, high = narrowed_cube(value, slack, bound, cutoff)
        if np.any(low > -1) or np.any(high < 1):
            self.region = self.region.within(self.model, *lifted.box.enclose(low, high))
            self.discarded = min(self.discarded, cutoff)

    def _has_shrunk(self, lifted: Lifted) -> bool:
        return bool(np.sum(self.region.lower < self.region.upper) <= SHRINK * len(lifted.box.free))

    def _is_beyond_precision(self) -> bool:
        """Whether the gap is within the rounding error of even the region's smallest point."""
        x = np.clip(0, self.region.lower, self.region.upper)
        error = Box.of(x, x).quadratic(self.model.dense[0], self.model.c)[1] + self.model.error
        return not self.model.step and self.incumbent.value - self.bound <= PRECISION * error

    def _finish(self, regions: list[Region]) -> Step:
        warm = self.warm if self.settings.warm_start else None
        children = tuple(
            self.node.child(number, self.bound, vars(region), warm)
            for number, region in enumerate(regions)
        )
        closed = self.discarded if children else min(self.discarded, self.bound)
        return Step(closed, children, self.work + 3e-4, self.warm, self.iterations)

"""The work on one node: intervals, then elimination or a relaxation, then branching."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from bnb.arrays import Array, Arrays
from bnb.families.polynomial.branching import Box, branch, split_at
from bnb.families.polynomial.hierarchy import Hierarchy
from bnb.families.polynomial.lifting import Lifted, Shape, lift
from bnb.families.polynomial.tables import Tables
from bnb.problems.checks import gibibytes
from bnb.tree.family import Node, Step, Watch
from bnb.tree.incumbent import Incumbent
from relax.lagrangian import Bracketing
from relax.moments.chains import conic_form, moments_of
from relax.moments.inheritance import bequest, inherit
from relax.patience import Patience
from relax.splitting import Progress, split

if TYPE_CHECKING:
    from bnb.families.polynomial.family import PolynomialFamily

COLD = Patience(window=8, share=0.1, most_rounds=200)
WARM = Patience(window=4, share=0.15, most_rounds=100)
BRACKETING = Patience(window=30, share=0.1)  # whose bound rests while the bracket is searched
REVIEWS = (4, 8, 12, 18, 26, 40, 60, 90, 140)  # the rounds after which to look for better points
PRECISION = 100  # a gap within this multiple of the rounding error cannot be closed by branching
TABLES_WIN = 500  # table entries that cost as much as a node, per unit of `Shape.cost`
MOST_ENTRIES = 2.0**36  # of tables, where no relaxation fits in memory
SECONDS = 1e-8  # of work for a table entry, and for a unit of `Shape.cost` in each iteration


class Visit:
    """One call of `Family.expand`, on the node's tightened box."""

    def __init__(
        self, family: "PolynomialFamily", node: Node, box: Box, incumbent: Incumbent, watch: Watch
    ) -> None:
        self.family, self.model, self.settings = family, family.model, family.options.settings
        self.node, self.box, self.incumbent, self.watch = node, box, incumbent, watch
        self.rng = node.rng(family.options.seed)
        least, self.ceiling = self.model.ranges.of(*box)[:, 0]
        self.bound = max(node.bound, self.model.rounded(least))
        self.warm: Arrays | None = node.warm
        self.iterations, self.work = 0, 2e-3

    def run(self) -> Step:
        lower, upper = self.box
        if self.bound >= self.incumbent.cutoff:
            return self._finish([])
        if np.array_equal(lower, upper):
            if self.family.primal.offer(lower, self.incumbent) or not self.model.excludes(lower):
                self._raise_bound(self.model.least_value(lower))
            else:
                self.bound = math.inf
            return self._finish([])
        if (tables := self.family.tables(lower, upper)) and (step := self._eliminate(tables)):
            return step
        form = self._form()
        if not np.array_equal(smaller := self.model.downhill(lower, upper), self.box):
            return self._finish([smaller])
        lifted, y = self._split(form) if isinstance(form, Shape) else self._bracket(form)
        if self.bound >= self.incumbent.cutoff or self._is_beyond_precision(lifted):
            return self._finish([])
        if self.watch.expired():
            return self._finish([self.box])
        return self._finish(branch(self.model, lower, upper, lifted, y))

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, self.model.rounded(bound))

    def _eliminate(self, tables: Tables) -> Step | None:
        """Close the node, or split it towards tables that fit. None if a relaxation is better."""
        memory = self.settings.memory
        if tables.fit(memory):
            self.work += SECONDS * tables.entries
            if (found := tables.minimum(self.watch.expired)) is None:
                return self._finish([self.box])
            self._raise_bound(found[0])
            if self.bound >= self.incumbent.cutoff:
                return self._finish([])
            # The point can fail a constraint that it meets to within the tables' rounding.
            if self.family.primal.offer(found[1], self.incumbent):
                return self._finish([])
        else:
            shape = self.family.shape.within(self.model, *self.box)
            worthwhile = MOST_ENTRIES if shape.bytes > memory else TABLES_WIN * shape.cost
            if tables.split_entries(memory) > worthwhile:
                return None
        return self._finish(split_at(self.model, *self.box, tables.busiest(), math.nan))

    def _form(self) -> Shape | Hierarchy:
        """The node's relaxation, not yet built. Raises MemoryError if it is too large."""
        form: Shape | Hierarchy = Hierarchy(self.model, *self.box)
        if self.family.options.method == "splitting":
            form = self.family.shape.within(self.model, *self.box)
        if form.bytes > (budget := self.settings.memory):
            raise MemoryError(
                f"the relaxation, with a moment matrix of order {form.largest}, needs about"
                f" {gibibytes(form.bytes)}, and the budget is {gibibytes(budget)}"
            )
        return form

    def _split(self, shape: Shape) -> tuple[Lifted, Array]:
        """Bound the node by the splitting. Returns the relaxation's variables and moments."""
        lifted, relaxation = lift(self.model, shape, *self.box)
        if self.node.warm is not None:
            inherit(relaxation, self.node.warm, lifted.origin, lifted.scale)
        rounds = split(relaxation, relaxation.iterate, self.watch.expired)
        self._follow(rounds, COLD if self.node.warm is None else WARM, lifted, lambda: relaxation.y)
        self.work += (self.iterations + 30) * (2e-4 + SECONDS * shape.cost)
        if self.settings.warm_start and not self.bound >= self.incumbent.cutoff:
            self.warm = bequest(relaxation, lifted.origin, lifted.scale)
        return lifted, relaxation.y

    def _bracket(self, hierarchy: Hierarchy) -> tuple[Lifted, Array]:
        """The same by bisection or Newton's method, on the paper's relaxation."""
        lifted = hierarchy.lift()
        method = Bracketing(conic_form(lifted.layout, lifted.error, hierarchy.pairs))

        def moments() -> Array:
            return moments_of(lifted.layout, method.moments())

        rounds = method.run(self.family.options.method, 1e-9, self.watch.expired)
        self._follow(rounds, BRACKETING, lifted, moments)
        self.work += self.iterations * (2e-4 + 20 * SECONDS * lifted.layout.A.shape[0])
        return lifted, moments()

    def _follow(
        self, rounds: Iterator[Progress], rule: Patience, lifted: Lifted, y: Callable[[], Array]
    ) -> None:
        """Take bounds and points from a method until the node closes or is better split."""
        patience = rule.scaled(self.settings.patience)
        history: list[Progress] = []
        for progress in rounds:
            self.iterations = progress.iterations
            self._raise_bound(math.inf if progress.bound > self.ceiling else progress.bound)
            self.watch.report(self.bound)
            history.append(progress)
            if len(history) in REVIEWS and not self.bound >= self.incumbent.cutoff:
                self._round(lifted.point(y()))
            target = min(self.incumbent.cutoff, self.ceiling)
            if self.bound >= self.incumbent.cutoff or patience.exhausted(history, target):
                break
        if len(history) not in REVIEWS and not self.bound >= self.incumbent.cutoff:
            self._round(lifted.point(y()))

    def _round(self, mean: Array) -> None:
        mean = np.clip(np.nan_to_num(mean), *self.box)
        self.family.primal.offer(mean, self.incumbent)
        if self.settings.heuristics:
            self.family.primal.improve(mean, self.incumbent, self.rng, self.watch)

    def _is_beyond_precision(self, lifted: Lifted) -> bool:
        """Whether the gap is mere rounding, which no part of the box has much less of."""
        if self.model.integer.all() or self.incumbent.value - self.bound > PRECISION * lifted.error:
            return False
        least, most = np.abs(np.clip(0, *self.box)), np.abs(self.box).max(axis=0)
        sizes = self.model.polynomials.sizes
        return bool(self.incumbent.x is not None and 2 * sizes(least)[0] >= sizes(most)[0])

    def _finish(self, boxes: list[Box]) -> Step:
        children = tuple(
            self.node.child(number, self.bound, {"lower": lower, "upper": upper}, self.warm)
            for number, (lower, upper) in enumerate(boxes)
        )
        closed = math.inf if children else self.bound
        return Step(closed, children, self.work, self.warm, self.iterations)

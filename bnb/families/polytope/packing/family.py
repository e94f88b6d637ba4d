"""The `Family` of a knapsack: a try at enumeration, and the DNN bound if that fails."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bnb.arrays import Array
from bnb.families.polytope.family import Polytope
from bnb.families.polytope.packing.form import Form, objective_error
from bnb.families.polytope.packing.primal import PackingPrimal
from bnb.families.polytope.primal import Primal
from bnb.families.polytope.region import Region
from bnb.tree.family import Node, Step, Watch
from bnb.tree.incumbent import Incumbent
from relax.enumeration.knapsack import Items, Search

ROOT_BUDGET = 50  # the try at the root may cost as much as this many relaxations
NODE_BUDGET = 1  # and one at another node this many
RETRY = 0.8  # after a failure, the descendants try again at this share of the open items
REACH = "reach"  # the entry of a node's region with the most open items at which to try


@dataclass(frozen=True, eq=False)
class Packing(Polytope):
    """A polytope whose model is a knapsack."""

    form: Form

    @cached_property
    def primal(self) -> Primal:
        return PackingPrimal(self.model, self.form)

    @cached_property
    def items(self) -> Items | None:
        form = self.form
        return Items.of(form.base, form.profit, form.pairs, form.weights, form.capacity)

    def expand(self, node: Node, incumbent: Incumbent, watch: Watch) -> Step:
        if not self.options.enumeration or self.items is None:
            return super().expand(node, incumbent, watch)
        arrays = dict(node.region)
        reach = arrays.pop(REACH, np.array(math.inf))
        node, closed, work = replace(node, region=arrays), math.inf, 0.0

        region = Region(**arrays)
        items = self.items.decided(*self.form.decisions(region))
        if items is None:
            return Step(math.inf)
        if len(items) <= reach:
            judge = _Judge(self, incumbent, watch)
            search = Search(items, judge)
            relaxations = NODE_BUDGET if node.depth else ROOT_BUDGET
            search.run(lambda n: relaxations * _relaxation_work(n, len(items.capacity)))
            closed, work = min(incumbent.cutoff, judge.least), search.work
            if search.core is None:
                return Step(closed, work=work)
            bound = max(node.bound, math.nextafter(-search.bound - self.form.error, -math.inf))
            node = replace(node, bound=bound, region=vars(self._narrowed(region, search.core)))
            reach = np.array(RETRY * len(search.core))
            watch.report(min(closed, bound))

        if watch.expired():
            step = Step(math.inf, (node,))
        else:
            step = super().expand(node, incumbent, watch)
        children = [replace(c, region={**c.region, REACH: reach}) for c in step.children]
        return replace(
            step, closed=min(closed, step.closed), children=tuple(children), work=work + step.work
        )

    def _narrowed(self, region: Region, core: Items) -> Region:
        fullest = core.packed.copy()
        fullest[core.names] = True
        ends = [self.form.point(core.packed), self.form.point(fullest)]
        return region.within(self.model, np.min(ends, axis=0), np.max(ends, axis=0))


def _relaxation_work(items: int, rows: int) -> float:
    """Roughly the counted work of the DNN bound on one node."""
    return 0.01 + 3.5e-6 * items * (items + 4 * rows)


@dataclass
class _Judge:
    """Shows the incumbent to a search, which maximizes."""

    family: Packing
    incumbent: Incumbent
    watch: Watch
    least: float = math.inf  # a bound on the feasible selections that were offered

    @property
    def threshold(self) -> float:
        return math.nextafter(-self.incumbent.cutoff - self.family.form.error, -math.inf)

    def offer(self, packed: Array) -> None:
        model, form = self.family.model, self.family.form
        x = form.point(packed)
        if model.accepts(x):
            value = model.value(x)
            self.incumbent.offer(value, x)
            if value - form.error < self.least:
                self.least = min(self.least, value - objective_error(model, np.abs(x)))

    def expired(self) -> bool:
        return self.watch.expired()

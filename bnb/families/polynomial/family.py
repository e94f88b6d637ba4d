"""The `Family` of a polynomial problem on a finite box."""

import math
from dataclasses import dataclass
from functools import cached_property

from bnb.arrays import Array
from bnb.families.polynomial.lifting import Shape
from bnb.families.polynomial.model import Model
from bnb.families.polynomial.primal import Primal
from bnb.families.polynomial.tables import Tables
from bnb.families.polynomial.visit import Visit
from bnb.settings import Options
from bnb.tree.family import Node, Step, Watch
from bnb.tree.incumbent import Incumbent


@dataclass(frozen=True, eq=False)
class PolynomialFamily:
    """Branch and bound on moment relaxations, with variable elimination for narrow nodes."""

    model: Model
    options: Options

    @property
    def step(self) -> float:
        return self.model.step

    @cached_property
    def primal(self) -> Primal:
        return Primal(self.model)

    @cached_property
    def shape(self) -> Shape:
        return Shape.of(self.model)

    @property
    def order(self) -> int:
        return self.shape.largest

    def value(self, x: Array) -> float:
        return self.model.value(x)

    def root(self) -> Node:
        lower, upper = self.model.lower, self.model.upper
        least = self.model.ranges.of(lower, upper)[0, 0]
        return Node(self.model.rounded(least), {"lower": lower, "upper": upper})

    def tables(self, lower: Array, upper: Array) -> Tables | None:
        return Tables.of(self.model, lower, upper) if self.options.enumeration else None

    def first_point(self, incumbent: Incumbent, watch: Watch) -> None:
        if self.options.settings.heuristics:
            tables = self.tables(self.model.lower, self.model.upper)
            brief = tables is not None and tables.fit(self.options.settings.memory)
            self.primal.construct(incumbent, Node(0, {}).rng(self.options.seed), watch, brief)

    def expand(self, node: Node, incumbent: Incumbent, watch: Watch) -> Step:
        box = self.model.tightened(node.region["lower"], node.region["upper"])
        if box is None:
            return Step(math.inf, work=1e-3)
        return Visit(self, node, box, incumbent, watch).run()

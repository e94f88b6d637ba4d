"""From a problem to independent minimizations, and from their points back to the user's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from bnb.arrays import Array
from bnb.problems.base import Problem
from bnb.settings import DEFAULT_GAP, Options
from bnb.tree.clock import Clock
from bnb.tree.family import Family
from bnb.tree.incumbent import Tolerance

FLOOR = 0.01  # the gap's least denominator, as a share of the median coefficient


@dataclass(frozen=True)
class Part:
    """A family over some of the user's variables."""

    family: Family
    variables: Array
    decode: Callable[[Array], Array] = np.asarray  # the family's point as those variables
    encode: Callable[[Array], Array] = np.asarray
    note: str = ""  # what the user should know of how it is solved


@dataclass(frozen=True)
class Plan:
    """Parts whose objectives sum to the user's without its offset, negated for a maximization.

    A plan that needs no search has no parts, and a `verdict` instead.
    """

    parts: Sequence[Part] = ()
    notes: Sequence[str] = ()  # for the log and the result
    verdict: str | None = None  # "infeasible" or "unbounded"
    point: Array | None = None  # feasible, with an objective that improves forever along `ray`
    ray: Array | None = None

    def assemble(self, points: Sequence[Array | None], size: int) -> Array | None:
        """The user's x, once every part has a point."""
        x = None
        for part, point in zip(self.parts, points, strict=True):
            if point is None:
                return None
            values = part.decode(point)
            x = np.zeros(size, values.dtype) if x is None else x.astype(np.result_type(x, values))
            x[part.variables] = values
        return x


def presolve(problem: Problem, options: Options, clock: Clock) -> Plan:
    planning = import_module(f"bnb.families.{problem._family}.planning")
    return planning.plan(problem, options, clock)


def tolerance_for(problem: Problem, gap: float | None) -> Tolerance:
    """By default, no gap at all for integer variables with integer coefficients."""
    coefficients = problem._coefficients()
    sizes = np.abs(coefficients[coefficients != 0])
    if gap is None:
        # From 2⁵² on every float is whole, which says nothing about the data.
        exact = problem._all_integer() and np.all((sizes == np.round(sizes)) & (sizes < 2.0**52))
        gap = 0.0 if exact else DEFAULT_GAP
    return Tolerance(gap, FLOOR * float(np.median(sizes)) if len(sizes) else 1.0)

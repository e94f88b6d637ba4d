"""The best point so far, and all the arithmetic of gaps and pruning."""

import math
from dataclasses import dataclass, field

import numpy as np

from bnb.arrays import Array

FINEST_GAP = 1e-9  # a smaller gap is beyond float64 certificates, so the search does not chase it
MARGIN = 0.99  # share of the gap that pruning uses; the rest absorbs rounding in the final report
FADE = 100  # the floor is for optima near zero: pruning ignores it beyond about floor / FADE


@dataclass(frozen=True)
class Tolerance:
    """A run is optimal once |objective - bound| / max(|objective|, floor) ≤ gap."""

    gap: float
    floor: float

    def measure(self, objective: float, bound: float) -> float:
        if math.isinf(objective):
            return math.inf
        return abs(objective - bound) / max(abs(objective), self.floor)


@dataclass
class Incumbent:
    """The best point of one independent part of the problem."""

    tolerance: Tolerance
    step: float = 0.0
    share: float = 1.0  # of the whole problem's gap
    rest: float = 0.0  # the offset and the other parts' objectives
    value: float = math.inf
    x: Array | None = None
    # Sums that a family keeps to steer its search, such as pseudocosts. No bound rests on them.
    # They travel with the point, and those of several workers add up.
    statistics: dict[str, Array] = field(default_factory=dict)
    # Tasks that run side by side see the same sums, so all would spend the same allowance of work
    # for heuristics. Only a few of them may.
    may_spend: bool = True

    def offer(self, value: float, x: Array) -> bool:
        """Keep a feasible point if it is better, and say whether it was."""
        if not -math.inf < value < self.value:
            return False
        self.value, self.x = float(value), np.array(x)
        return True

    @property
    def cutoff(self) -> float:
        """A region whose bound is at least this needs no search. Test it with `>=`."""
        if self.x is None:
            return math.inf
        # The caps keep the cutoff from rising as the value falls, which would undo earlier pruning.
        gap = min(self.tolerance.gap if self.step else max(self.tolerance.gap, FINEST_GAP), 1)
        size = abs(self.value + self.rest)
        allowed = max(gap * size, gap * self.tolerance.floor - min(FADE * gap, 1) * size)
        cutoff = self.value - MARGIN * self.share * allowed
        return min(cutoff, math.nextafter(self.value - self.step, math.inf))

    def rounded(self, bound: float) -> float:
        """The bound, raised to the next value that the objective can take."""
        if self.step and abs(bound) < 2.0**52:
            return -(-bound // self.step) * self.step
        return bound


def common_step(coefficients: Array, largest_value: float) -> float:
    """The coefficients' greatest common divisor, or 0 if one of them is not an integer.

    It is also 0 where sums up to `largest_value` would not be exact in float64.
    """
    if not largest_value < 2.0**52 or not np.all(np.abs(coefficients) < 2.0**52):
        return 0.0
    if not np.array_equal(coefficients, np.round(coefficients)):
        return 0.0
    return float(np.gcd.reduce(coefficients.astype(np.int64), initial=0)) or 1.0

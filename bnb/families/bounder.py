"""What `bound` asks of a family, and what it gets back."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from bnb.arrays import Array, Arrays
from bnb.errors import InputError
from bnb.problems.checks import gibibytes, physical_memory
from relax.splitting import Progress

MATRICES = 20  # float64 arrays of a relaxation's order that are alive at once


@dataclass(frozen=True)
class Request:
    """The checked arguments of `bound` that families see."""

    relaxation: str = "dnn"
    method: str = "splitting"
    order: int | None = None  # of a polynomial's hierarchy
    tolerance: float = 1e-6
    penalty: float | None = None  # λ for `relax.lagrangian`, or None for its default
    warm: Arrays = field(default_factory=dict)  # an earlier `Bounder.warm()`; see `inherited`
    memory: float = field(default_factory=physical_memory)  # bytes

    def check_memory(self, order: int, needed: float | None = None) -> None:
        """Refuse a relaxation of that order if it needs too many bytes: by default, `MATRICES`."""
        needed = 8.0 * MATRICES * int(order) ** 2 if needed is None else needed
        if needed > self.memory:
            raise InputError(
                f"the relaxation {self.relaxation} is too large: at order {order} it needs about"
                f" {gibibytes(needed)}, and there are {gibibytes(self.memory)}"
            )

    def inherited(self, **shapes: tuple[int, ...]) -> Arrays | None:
        """Copies of the warm-start arrays of these names and shapes, or None for a cold start.

        A length of -1 stands for any. The arrays come from a problem of the same class and size,
        but maybe from other data, another relaxation or a file, so no proof may trust them.
        """
        for name, shape in shapes.items():
            array = self.warm.get(name)
            if array is None or array.ndim != len(shape) or not np.isfinite(array).all():
                return None
            if any(wanted not in (-1, had) for wanted, had in zip(shape, array.shape, strict=True)):
                return None
        return {name: self.warm[name].copy() for name in shapes}


class Bounder(Protocol):
    """One run of one method on one relaxation."""

    def run(self) -> Iterator[Progress]:
        """Certified bounds, each with an estimate. A bound of +inf proves infeasibility.

        Begin with `opening`, so that even a run without time has a bound. The caller stops once
        bound and estimate agree to the tolerance with a small residual, or when the bound
        stalls. The iterator ends by itself when the clock expires, and may end sooner: that
        counts as converged if its last bound and estimate agree, and as stalled otherwise.
        """

    def matrices(self) -> tuple[Array | None, Array | None]:
        """X and W in the user's variables, as they now stand; None where there is none.

        X stands for v vᵀ with v = (1, x), and W is the PSD slack that goes with it: at
        convergence, objective ≥ bound + vᵀWv wherever x is feasible.
        """

    def warm(self) -> Arrays:
        """Numeric arrays from which a later run can start."""


@dataclass(frozen=True)
class Settled:
    """The `Bounder` of a problem without a feasible point, or with the single point x."""

    bound: float
    x: Array | None = None

    def run(self) -> Iterator[Progress]:
        yield Progress(0, self.bound, self.bound, 0.0)

    def matrices(self) -> tuple[Array | None, Array | None]:
        if self.x is None:
            return None, None
        v = np.append(1, self.x)
        return np.outer(v, v), np.zeros((len(v), len(v)))

    def warm(self) -> Arrays:
        return {}


def opening(bound: float) -> Progress:
    """The report of a bound that took no iteration."""
    return Progress(0, bound, math.nan, math.inf)

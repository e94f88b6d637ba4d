"""The bound that any multipliers give an assignment problem.

For a symmetric R, the cost is xᵀRx + ⟨C - R, x xᵀ⟩. Assignment problems bound the first term,
and the least eigenvalue of W = C - R on the face bounds the second, since the trace is m.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from relax.assignment.lifted import Lifted
from relax.assignment.reduction import Reduction
from relax.certificate import Slack, certified_bound, cholesky_error
from relax.kernels import Array
from relax.rounding import gamma

NOISE = 1.0  # a guess at -λmin of a W that is PSD but for rounding, in units of precision·‖W‖


class Certificate:
    """What follows from the multipliers R + level·eeᵀ/m². The costly part waits until asked.

    A `precision` is a hint that W is PSD on the face but for relative errors of that size.
    """

    def __init__(
        self, lifted: Lifted, R: Array, level: float, precision: float | None = None
    ) -> None:
        m, R = lifted.pairs.size, np.add(R, R.T, dtype=float, order="C")
        R /= 2
        self._pairs, self._precision = lifted.pairs, precision
        self._W = lifted.cost - level / m**2
        size = _largest(self._W) + _largest(R)
        self._W -= R
        self._level = level - lifted.error - gamma(4) * (m**2 * size + abs(level))
        self.reduction = Reduction(lifted.pairs, R)

    @property
    def hope(self) -> float:
        """A cheap forecast of `bound`, if W is nearly PSD. It proves nothing."""
        return self._level + self.reduction.bound if self._precision else self.bound

    @property
    def bound(self) -> float:
        return math.nextafter(self._base + self.reduction.bound, -math.inf)

    def pair_bounds(self) -> Array:
        """For each pair, a bound on the assignments that use it."""
        return np.nextafter(self._base + self.reduction.pair_bounds(), -np.inf)

    @cached_property
    def _base(self) -> float:
        """A bound on level + ⟨W, x xᵀ⟩. Checking a guess at λmin is cheaper than finding it."""
        W, m, face = self._W, self._pairs.size, self._pairs.face
        size = float(np.linalg.norm(W))
        if self._precision and math.isfinite(size):
            shift = (NOISE * self._precision + gamma(len(W))) * size
            G, error = face.extend(W, size, m)
            G.flat[:: len(G) + 1] += shift
            error += m * float(cholesky_error(G) + shift)
            factor, failed = lapack.dpotrf(G.T, overwrite_a=True, clean=False)
            if not failed and np.isfinite(factor.diagonal()).all():
                return certified_bound(self._level - error * (1 + gamma(4)), [])
        return certified_bound(self._level, [Slack(W, m, face, exact_trace=True)])


def _largest(M: Array) -> float:
    return float(np.maximum(M.max(), -M.min()))

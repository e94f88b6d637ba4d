"""The bound that any multipliers give an assignment problem.

For any R, the cost is xᵀRx + ⟨C - R, x xᵀ⟩. Assignment problems bound the first term,
and the least eigenvalue on the face of W, the symmetric part of C - R, bounds the second,
since the trace is m.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from relax.certificate.psd import Slack, certified_bound, cholesky_error
from relax.certificate.rounding import gamma
from relax.kernels import Array
from relax.qap.hahn_grant import HahnGrant
from relax.qap.lifted import LiftedQap
from relax.qap.pairs import Pairs

NOISE = 1.0  # a guess at -λmin of a W that is PSD but for rounding, in units of precision·‖W‖


class Certificate:
    """What follows from the multipliers R + level·eeᵀ/m². The costly part waits until asked.

    A `precision` is a hint that W is PSD on the face but for relative errors of that size.
    """

    def __init__(
        self, lifted: LiftedQap, R: Array, level: float, precision: float | None = None
    ) -> None:
        self._lifted, self._level, self._precision = lifted, level, precision
        self._R = np.array(R, float)  # a copy, since both terms must be bounded for the same R
        self.sweeps = HahnGrant(lifted.pairs, self._R)

    @property
    def forecast(self) -> float:
        """A cheap forecast of `bound`, if W is nearly PSD. It proves nothing."""
        if self._precision is None:
            return self.bound
        return self._level - self._lifted.error + self.sweeps.bound

    @property
    def bound(self) -> float:
        return math.nextafter(self._base + self.sweeps.bound, -math.inf)

    def pair_bounds(self) -> Array:
        """For each pair, a bound on the assignments that use it."""
        return np.nextafter(self._base + self.sweeps.pair_bounds(), -np.inf)

    @cached_property
    def _base(self) -> float:
        """A bound on the true objective less xᵀRx."""
        lifted, R, m = self._lifted, self._R, self._lifted.pairs.size
        W = lifted.cost - self._level / m**2
        size = _largest(W) + _largest(R)
        W -= (R + R.T) / 2
        level = self._level - lifted.error - gamma(4) * (m**2 * size + abs(self._level))
        if self._precision and (loss := _checked_loss(W, lifted.pairs, self._precision)):
            return certified_bound(level - loss, [])
        return certified_bound(level, [Slack(W, m, lifted.pairs.face, exact_trace=True)])


def _checked_loss(W: Array, pairs: Pairs, precision: float) -> float | None:
    """A bound on -⟨W, x xᵀ⟩ from a guess at λmin, which is cheaper to check than to find."""
    size = float(np.linalg.norm(W))
    if not math.isfinite(size):
        return None
    shift = (NOISE * precision + gamma(len(W))) * size
    G, error, _ = pairs.thin_face.extend(W, size, pairs.size)
    G.flat[:: len(G) + 1] += shift
    error += pairs.size * float(cholesky_error(G) + shift)
    factor, failed = lapack.dpotrf(G.T, overwrite_a=True, clean=False)
    return None if failed or not np.isfinite(factor.diagonal()).all() else error * (1 + gamma(4))


def _largest(M: Array) -> float:
    return float(np.maximum(M.max(), -M.min()))

"""The DNN relaxation of a standard QP: minimize ⟨Q, Z⟩ over Z ⪰ 0, Z ≥ 0 and ⟨E, Z⟩ = 1.

It is Anstreicher and Burer's CP0, with E the matrix of ones. Its trace is at most 1, so its
certificate loses far less than that of the cube around the simplex.
"""

import numpy as np

from relax.certificate import Slack
from relax.conic import Block, Conic
from relax.kernels import Array
from relax.psd import PsdCone
from relax.rounding import TINY, gamma
from relax.splitting import Iterate

SIGMA_RATIO = 0.8  # σ follows this multiple of ‖ΔW‖ / ‖ΔZ‖
SIGMA_SHARE = 0.2  # how fast it follows
SIGMA_LIMITS = (1e-4, 1e4)  # for a cost of norm 1
MOST_STEPS = 50  # of one projection, which takes two or three unless rounding makes it cycle


def conic_form(Q: Array, error: float) -> Conic:
    """The problem for bisection and Newton, with H₀ = E and no penalty."""
    return Conic(Q, np.ones_like(Q), [Block(len(Q), 1.0)], error=error)


class SimplexRelaxation:
    """A `Relaxation` with its `iterate`, whose Z is n times as large and so has a norm near 1."""

    def __init__(self, Q: Array, error: float, start: Iterate | None) -> None:
        """Q is symmetric, and within `error` of the objective. `start` is a `snapshot`."""
        n, self._Q, self._error = len(Q), Q, error
        self.constant = float(Q.mean())
        self._size = float(np.linalg.norm(Q - self.constant)) or 1.0
        self.cost, self.unit = (Q - self.constant) / self._size, self._size / n
        self.cone = PsdCone()
        start = start or Iterate(np.eye(n) / n, np.zeros((n, n)), self._size)
        Z, W = (n * start.Z).astype(np.float32), (start.W / self._size).astype(np.float32)
        self.iterate = Iterate(Z, W, float(np.clip(start.sigma / self._size, *SIGMA_LIMITS)))
        self._last, self._level = (Z, W), 0.0

    def project(self, target: Array, sigma: float) -> Array:
        """Newton's method on the level that is cut off, from the last one. It ends when exact."""
        self._level, count = min(self._level, float(target.max()) - len(target) / target.size), -1
        for _ in range(MOST_STEPS):
            Y = np.maximum(target - self._level, 0)
            before, count = count, int(np.count_nonzero(Y))
            if count in (before, 0):
                break
            self._level += (float(Y.sum(dtype=float)) - len(Y)) / count
        return Y

    def dual(self, iterate: Iterate) -> tuple[float, list[Slack]]:
        """⟨Q - W, Z⟩ is a mean of the entries of Q - W."""
        W = iterate.W.astype(float)
        W = (W + W.T) * (self._size / 2)
        least = float((self._Q - W).min())
        return least - gamma(2) * (abs(least) + self._error) - self._error - TINY, [Slack(W, 1.0)]

    def refine(self, iterate: Iterate) -> None:
        (Z, W), self._last = self._last, (iterate.Z, iterate.W)
        if moved := float(np.linalg.norm(iterate.Z - Z)):
            ratio = float(np.linalg.norm(iterate.W - W)) / moved
            iterate.steer(SIGMA_RATIO * ratio, SIGMA_SHARE, SIGMA_LIMITS)

    def snapshot(self) -> Iterate:
        """Z, W and σ in the problem's own units."""
        Z, W = self.iterate.Z.astype(float), self.iterate.W.astype(float)
        return Iterate(Z / len(Z), W * self._size, self.iterate.sigma * self._size)

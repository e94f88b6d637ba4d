"""Bisection and Newton bracketing on the Lagrangian-DNN relaxation (Arima, Kim, Kojima and Toh).

The relaxation's optimum is the largest y with g(y) = 0, for the distance g of `distance.py`.
Both methods choose the next y from an inexact g, which costs only time when it misleads them:
the bound that they report comes from Lemma 3.1, and holds for any y and any multiplier N.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from relax.certificate.psd import certified_bound
from relax.kernels import Array, Expired
from relax.lagrangian.conic import Conic
from relax.lagrangian.distance import BracketingStart, Distance, Reading
from relax.relaxation import Method, Relaxation, Round
from relax.stopping import Stopping

# Problem (12) is solved anew whenever the residual has fallen by a factor, at a certificate a step.
FIRST_SEARCH = 1e-2
SEARCH_EVERY = 5
SEARCH_STEPS = 25


@dataclass
class Bisection:
    """Algorithm 3.2. An end of the bracket is withdrawn if a better reading contradicts it."""

    low: float = -math.inf
    high: float = math.inf

    def next(self, y: float, reading: Reading, bound: float) -> float:
        root, doubt = y - reading.step, reading.doubt
        if reading.step > doubt:
            self.high = y
        elif reading.step < -doubt or bound >= y:
            self.low = y
        else:
            return y
        certified = min(bound, root)  # at a finite λ the bound may pass the root
        self.low = certified if self.low > root + doubt else max(self.low, certified)
        if not max(self.low, root) < self.high < math.inf:
            self.high = max(self.low, root) + abs(reading.step) + doubt
        return (self.low + self.high) / 2 if self.low > -math.inf else root


def newton_step(y: float, reading: Reading, bound: float) -> float:
    """Newton's step on g. As g is convex, it stays above the root if it allows for the doubt."""
    return y if 0 <= reading.step <= reading.doubt else y - reading.step + reading.doubt / 2


class Bracketing(Relaxation):
    """One run of either method. Its λ is infinite by default: a finite one is no faster."""

    def __init__(self, conic: Conic, method: Method, warm: BracketingStart | None = None) -> None:
        self.conic, self._method = conic, method
        self._penalty = math.inf if method.penalty is None else method.penalty
        self.distance = Distance(conic, self._penalty, warm)
        self._shift, self._searched_at = 0.0, FIRST_SEARCH

    def rounds(self, expired: Expired) -> Iterator[Round]:
        """Ends when bound and estimate meet, or stall."""
        distance, bound = self.distance, -math.inf
        next_y = newton_step if self._method.name == "newton" else Bisection().next
        stopping = Stopping(self._method.tolerance, 0.0, 0.0, penalized=self._penalty < math.inf)
        leap = distance.unit  # upwards, from a y so low that Z has vanished
        for progress in distance.rounds(expired):
            bound = max(bound, progress.bound, self._improved(progress.residual, expired))
            y, reading = distance.y, distance.read()
            estimate = math.nan if reading is None else y - reading.step
            stopping.history.append(replace(progress, bound=bound, estimate=estimate))
            yield stopping.history[-1]
            if stopping.converged() or stopping.stalled():
                return
            if reading is None:
                distance.move_to(max(y, bound) + leap)
                leap *= 2
            else:
                distance.move_to(next_y(y, reading, bound))

    def matrices(self) -> tuple[Array, Array]:
        return self.distance.moments(), self.distance.slack()

    def saved(self) -> dict[str, Array]:
        return {name: np.asarray(item) for name, item in vars(self.distance.snapshot()).items()}

    def _improved(self, residual: float, expired: Expired) -> float:
        """The bound of problem (12), which frees the weight of the zeros in H₁.

        The certificate itself solves problem (11), and takes the equations' weight to infinity.
        At λ = ∞ each zero has a multiplier of its own, and nothing is left to gain.
        """
        conic, y, zeros = self.conic, self.distance.y, self.conic.zeros
        if self._penalty == math.inf or zeros is None or not zeros.any():
            return -math.inf
        from scipy.optimize import minimize_scalar

        N, reach = self.distance.multiplier(), 2 * self.distance.unit

        def loss(shift: float) -> float:
            return math.inf if expired() else -certified_bound(*conic.dual(y, N - shift * zeros))

        with np.errstate(all="ignore"):
            if residual < self._searched_at / SEARCH_EVERY:
                options = {"maxiter": SEARCH_STEPS, "xatol": 1e-9 * reach}
                self._shift = minimize_scalar(loss, bounds=(-reach, reach), options=options).x
                self._searched_at = residual
            return -loss(self._shift) if self._shift else -math.inf

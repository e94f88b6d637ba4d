"""Burer's augmented Lagrangian splitting, the loop that serves every relaxation.

It minimizes ⟨C, Z⟩ over a polyhedron and a PSD cone. Y is the polyhedral copy of the matrix,
Z the PSD copy, W the PSD multiplier of Y = Z (Burer's S), and σ the penalty.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from relax.certificate import Slack, certified_bound
from relax.kernels import Array, kernel

ROUND = 10  # iterations between two certificates and two changes of the relaxation
OVERRELAXATION = 1.6  # α in (0, 2): larger steps converge faster, and stall near 2
SINGLE_PRECISION = 1e-5  # the relative residual at which float32 hands over to float64
SIGMA_STEP = 3.0  # the most that one update multiplies or divides σ by


@dataclass
class Iterate:
    """The state of the loop, in the relaxation's working coordinates."""

    Z: Array
    W: Array
    sigma: float

    def steer(self, target: float, share: float, limits: tuple[float, float]) -> None:
        """Move σ the given share of the way to `target` on a log scale, within `limits`."""
        if 0 < target < math.inf:
            factor = min(max((target / self.sigma) ** share, 1 / SIGMA_STEP), SIGMA_STEP)
            self.sigma = float(min(max(self.sigma * factor, limits[0]), limits[1]))


@dataclass(frozen=True)
class Progress:
    """Where a bounding method stands."""

    iterations: int
    bound: float  # the best certified so far
    estimate: float  # of the relaxation's optimum, proving nothing
    residual: float  # relative distance from feasibility


class Cone(Protocol):
    """One or more PSD blocks."""

    def project(self, M: Array) -> Array:
        """The nearest member to M."""


class Relaxation(Protocol):
    """Minimize constant + unit·⟨cost, Z⟩ over a cone and a polyhedron.

    Z is a matrix, or a flat array that holds several blocks. The unit keeps `cost`, W and σ
    within the range of float32.
    """

    @property
    def cost(self) -> Array: ...

    @property
    def constant(self) -> float: ...

    @property
    def unit(self) -> float: ...

    @property
    def cone(self) -> Cone: ...

    def project(self, target: Array, sigma: float) -> Array:
        """A point of the polyhedron near `target`, which may be overwritten. It may be inexact."""

    def dual(self, iterate: Iterate) -> tuple[float, list[Slack]]:
        """The arguments of `certified_bound`, valid whatever the iterate holds."""

    def refine(self, iterate: Iterate) -> None:
        """Between rounds, change the cuts, the coordinates or σ, and carry the iterate along."""


def split(
    relaxation: Relaxation,
    iterate: Iterate,
    expired: Callable[[], bool],
    round_length: int = ROUND,
) -> Iterator[Progress]:
    """Update `iterate` in place, and report a certified bound after each round.

    The caller decides when to stop. The loop itself ends only on expiry or a numerical
    breakdown, which leaves the iterate as the round found it.
    """
    bound, iterations = -math.inf, 0
    while not expired():
        try:
            with np.errstate(all="ignore"):
                count, estimate, residual = _round(relaxation, iterate, expired, round_length)
                bound = max(bound, certified_bound(*relaxation.dual(iterate)))
        except FloatingPointError:
            return
        iterations += count
        yield Progress(iterations, bound, estimate, residual)
        if expired():
            return
        if residual < SINGLE_PRECISION:
            iterate.Z, iterate.W = np.asarray(iterate.Z, float), np.asarray(iterate.W, float)
        relaxation.refine(iterate)


def _round(
    relaxation: Relaxation, iterate: Iterate, expired: Callable[[], bool], length: int
) -> tuple[int, float, float]:
    """Iterate at a fixed σ, with M = Z - W / σ. Returns the count, estimate and residual."""
    sigma, Z = iterate.sigma, iterate.Z
    C = (relaxation.cost / sigma).astype(Z.dtype).ravel()
    M = np.ascontiguousarray(Z - iterate.W / sigma, Z.dtype)
    done = 0
    while done < length:
        target = np.empty_like(M)
        _reflect(target.ravel(), Z.ravel(), M.ravel(), C)
        Y = relaxation.project(target, sigma)
        _overrelax(M.ravel(), Y.ravel(), Z.ravel())
        Z, done = relaxation.cone.project(M), done + 1
        if expired():
            break
    U, difference = Z - M, Y - Z
    residual = float(np.linalg.norm(difference) / (1 + np.linalg.norm(Z)))
    # The Lagrangian errs to second order in the residuals, and ⟨C, Z⟩ to first order.
    estimate = float(np.vdot(relaxation.cost, Y)) - sigma * float(np.vdot(U, difference))
    if not math.isfinite(residual + estimate):
        raise FloatingPointError("the iterate is not finite")
    iterate.Z, iterate.W = Z, sigma * U
    return done, relaxation.constant + relaxation.unit * estimate, residual


@kernel(fastmath=True)
def _reflect(target: Array, Z: Array, M: Array, C: Array) -> None:
    """target = Z - (cost - W) / σ."""
    for k in range(len(target)):
        target[k] = Z[k] - C[k] + (Z[k] - M[k])


@kernel(fastmath=True)
def _overrelax(M: Array, Y: Array, Z: Array) -> None:
    """M = α Y + (1 - α) Z - W / σ."""
    alpha = M.dtype.type(OVERRELAXATION)
    for k in range(len(M)):
        M[k] += alpha * (Y[k] - Z[k])

"""The proof behind every bound (Arima, Kim, Kojima and Toh, Lemma 3.1).

A relaxation hands over a number and slack matrices S such that every feasible point has

    objective ≥ value + Σ ⟨S, Z⟩,

where each Z is PSD, lies on its face and has trace at most ρ. Then ⟨S, Z⟩ ≥ ρ·min(0, λmin).
Approximate arithmetic proposes λmin, and a float64 Cholesky factorization proves it. Anything
that is not finite proves nothing, and gives -inf.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from relax.certificate.face import Face
from relax.certificate.rounding import TINY, gamma
from relax.kernels import Array, kernel
from relax.linalg.householder import tridiagonalize

BISECTIONS = 56  # bring an interval of 4 down to the rounding error of 1
MARGINS = (1.0, 1e3, 1e6)  # tried in turn, in units of the eigenvalue's own rounding error


@dataclass(frozen=True)
class Slack:
    """One PSD block's symmetric float64 slack S, and what is known of the block's Z."""

    matrix: Array
    trace: float
    face: Face | None = None
    exact_trace: bool = False  # the trace equals `trace`, so a positive λmin counts too
    anchored: bool = False  # Z₀₀ = 1, so its multiplier may be chosen anew


@dataclass(frozen=True)
class SlackBound:
    """⟨S, v vᵀ⟩ ≥ bound + ‖R v‖² for every feasible v, where R is `factor`."""

    bound: float
    factor: Array
    diagonal: Array  # of RᵀR, which elsewhere is S and the face's share
    on_face: Array | None  # the Λ of `Face.extend`


def certified_bound(value: float, slacks: Iterable[Slack]) -> float:
    """A lower bound from any multipliers, converged or not.

    The caller has already subtracted its own rounding error from `value`.
    """
    terms = [value]
    for slack in slacks:
        proof = prove(slack)
        terms.append(proof.bound if proof else -math.inf)
    if not all(map(math.isfinite, terms)):
        return -math.inf
    return math.nextafter(math.fsum(terms), -math.inf)


def prove(slack: Slack, spare: float = 0.0) -> SlackBound | None:
    """Bound ⟨S, Z⟩ from below, keeping about `spare` of the bound in the factor."""
    S, trace, face = slack.matrix, slack.trace, slack.face
    size = float(np.linalg.norm(S)) + TINY
    if not math.isfinite(size):
        return None
    anchor, lowest = _propose(slack)
    lowest = (lowest if slack.exact_trace else min(lowest, 0.0)) - spare / trace
    for margin in MARGINS:
        shift = lowest - margin * gamma(len(S)) * (size + abs(anchor))
        G = S.copy()
        G[0, 0] -= anchor
        error, on_face = gamma(1) * abs(G[0, 0]), None
        if face is not None:
            G, face_error, on_face = face.extend(G, size + abs(shift), trace)
            error += face_error
        G.flat[:: len(G) + 1] -= shift
        factor, failed = lapack.dpotrf(G.T)
        if not failed and np.isfinite(factor.diagonal()).all():
            error += trace * cholesky_error(G) + gamma(3) * (abs(anchor) + trace * abs(shift))
            return SlackBound(float(anchor + trace * shift - error), factor, G.diagonal(), on_face)
    return None


def cholesky_error(G: Array) -> Array:
    """A bound on ‖G - RᵀR‖ for a Cholesky factor R that was computed without failure.

    Entry by entry the difference is at most γₙ₊₁ |R|ᵀ|R| (Higham, Theorem 10.3), whose norm is
    at most γₙ₊₁ trace(RᵀR). The doubling covers blocked factorizations and one rounding of G's
    diagonal. G may be a stack of matrices.
    """
    return 2 * gamma(G.shape[-1] + 2) * np.trace(G, axis1=-2, axis2=-1) + TINY


def _propose(slack: Slack) -> tuple[float, float]:
    """The multiplier y of Z₀₀ = 1 and the λmin(S - y E₀₀) that maximize y + ρ·λmin.

    This is problem (11) of Arima et al. The reversed matrix is tridiagonalized, which leaves
    coordinate 0 alone, so each trial of the search costs only O(n).
    """
    S, reach = slack.matrix, 1.0
    if slack.face is not None:
        basis = slack.face.basis
        S, reach = basis.T @ (S @ basis), basis[0, 0] ** 2
    anchored = slack.anchored and reach * slack.trace > 0.5
    limit = math.inf if slack.exact_trace else 0.0
    trace = max(reach * slack.trace, 1 + 1e-9)  # a face that only touches the ball has no best y
    diagonal, off, _, size = tridiagonalize(S[::-1, ::-1].copy())
    anchor, lowest = _best_shift(diagonal, off, float(trace), bool(anchored), limit)
    return (anchor * size / reach if anchored else 0.0), lowest * size


@kernel()
def _best_shift(
    diagonal: Array, off: Array, trace: float, anchored: bool, limit: float
) -> tuple[float, float]:
    """Bisect for the best shift λ ≤ limit of a tridiagonal matrix of norm at most 1.

    Elimination leaves the last pivot, which is the largest y for that λ. It is concave in λ, so
    y + trace·λ rises while the pivot's slope exceeds -trace.
    """
    low, high, anchor = -2.0, min(limit, 2.0), 0.0
    for _ in range(BISECTIONS):
        shift = (low + high) / 2
        pivot, slope, row = diagonal[0] - shift, 1.0, 1
        while row < len(diagonal) and pivot > 0:
            ratio = off[row] / pivot
            pivot, slope = diagonal[row] - shift - ratio * off[row], 1 + ratio * ratio * slope
            row += 1
        if row == len(diagonal) and (slope <= trace if anchored else pivot > 0):
            low, anchor = shift, pivot
        else:
            high = shift
    return anchor, low

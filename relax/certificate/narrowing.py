"""Fixing and tightening from the dual: where can a point better than the cutoff still lie?

The certificate shows objective ≥ bound + ‖R v‖² for v = (1, z). So the better points lie in
an ellipsoid, and each zᵢ in that ellipsoid's shadow.
"""

import numpy as np
from scipy.linalg import lapack

from relax.certificate.psd import Slack, SlackBound, prove
from relax.certificate.rounding import gamma
from relax.kernels import Array

SPARE = 0.7  # share of the gap spent on widening the ellipsoid's thin axes, which shortens the rest


def narrowed_cube(value: float, slack: Slack, bound: float, cutoff: float) -> tuple[Array, Array]:
    """Intervals that hold every feasible z in [-1, 1]ⁿ whose objective is below `cutoff`.

    `value` and `slack` are as in `certified_bound`, and `bound` is about what they prove.
    """
    proof = prove(slack, SPARE * (cutoff - bound)) if bound < cutoff < np.inf else None
    if proof is None:
        return np.full(len(slack.matrix) - 1, -1.0), np.full(len(slack.matrix) - 1, 1.0)
    return shadows(value, proof, cutoff)


def shadows(value: float, proof: SlackBound, cutoff: float) -> tuple[Array, Array]:
    """The same intervals, from a slack that has been factorized."""
    n = len(proof.factor) - 1
    whole = np.full(n, -1.0), np.full(n, 1.0)
    room = cutoff - value - proof.bound + gamma(3) * (abs(cutoff) + abs(value) + abs(proof.bound))
    R = proof.factor
    X, failed = lapack.dtrtri(R)
    if failed or not room > 0:
        return whole

    # With w = R v, v = X w + (I - X R) v for any X, and `stray` bounds the second term.
    lengths = np.linalg.norm(X, axis=1)
    stray = np.abs(np.eye(n + 1) - X @ R).sum(axis=1)
    stray = 2 * (stray + gamma(n + 2) * (np.abs(X) @ np.abs(R).sum(axis=1)))

    # Split w along X₀, where v₀ = 1 pins it, and across X₀, where it has the room that is left.
    centre = X[1:] @ X[0] / lengths[0] ** 2
    across = np.linalg.norm(X[1:] - np.outer(centre, X[0]), axis=1)
    along = max(0.0, 1 - stray[0]) / lengths[0] * (1 - gamma(n + 4))
    radius = across * np.sqrt(max(0.0, room - along**2) + gamma(2) * room)
    radius += stray[1:] + np.abs(centre) * stray[0] + gamma(2) * (1 + np.abs(centre))
    radius += 4 * gamma(n + 4) * (lengths[1:] + np.abs(centre) * lengths[0]) * np.sqrt(room)
    if not np.isfinite(centre + radius).all():
        return whole
    return np.maximum(centre - radius, -1.0), np.minimum(centre + radius, 1.0)

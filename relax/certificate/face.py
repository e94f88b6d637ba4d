"""The face of the PSD cone that linear equations cut out (Burer, Lemma 1).

Feasible matrices are Z = v vᵀ with E v = 0, so Z = V P Vᵀ where V spans the null space of E.
"""

from dataclasses import dataclass

import numpy as np

from relax.certificate.rounding import gamma
from relax.kernels import Array

DEPENDENT = 1e-9  # relative singular values below this count as zero: a larger, still valid face


@dataclass(frozen=True)
class Face:
    """Equations E with |E v| ≤ error at each feasible v, and bases computed from them.

    Only `equations` and `error` enter a proof. The rest may be inexact.
    """

    equations: Array
    error: Array
    basis: Array  # V, orthonormal; only its first column has an entry in row 0
    normals: Array  # the orthonormal complement of V
    inverse: Array  # the pseudoinverse of E

    @classmethod
    def of(cls, equations: Array, error: Array | None = None) -> "Face":
        """The face of `equations`, which are exact unless `error` says otherwise."""
        left, singular, right = np.linalg.svd(equations)
        rank = int(np.sum(singular > DEPENDENT * singular[0]))
        normals = right[:rank].T
        error = np.zeros(len(equations)) if error is None else error
        inverse = (normals / singular[:rank]) @ left[:, :rank].T
        return cls(equations, error, _anchored(right[rank:].T), normals, inverse)

    def misses_cube(self) -> bool:
        """True only if no v = (1, z) with z in [-1, 1]ⁿ satisfies the equations."""
        weights = self.inverse[0]
        combined = np.abs(weights @ self.equations)
        sizes = np.abs(self.equations).sum(axis=1)
        error = np.abs(weights) @ (self.error + gamma(sum(self.equations.shape)) * sizes)
        return bool(combined[0] > combined[1:].sum() + 2 * error)

    def extend(self, S: Array, outside: float, trace: float) -> tuple[Array, float, Array]:
        """A matrix equal to S on the face and to `outside` times the identity off it.

        It is S + EᵀΛ + ΛᵀE, which gives every feasible v the same value as S whatever Λ
        is. The second result bounds the difference that rounding and `error` leave, for
        ‖v‖² ≤ trace. The third is Λ.
        """
        pulled = self.inverse.T @ S
        multipliers = ((pulled @ self.normals) @ self.normals.T + outside * self.inverse.T) / 2
        multipliers -= pulled
        added = self.equations.T @ multipliers
        lengths = np.linalg.norm(multipliers, axis=1)
        size = np.linalg.norm(S) + 2 * np.linalg.norm(self.equations, axis=1) @ lengths
        error = gamma(len(lengths) + 2) * size * trace + 3 * np.sqrt(trace) * (self.error @ lengths)
        return S + (added + added.T), float(error), multipliers


def _anchored(basis: Array) -> Array:
    """A basis of the same span, reflected so that row 0 is zero past its first entry."""
    mirror = basis[0].copy()
    if not mirror.any():
        return basis
    mirror[0] += np.copysign(np.linalg.norm(mirror), mirror[0])
    return basis - np.outer(basis @ mirror, mirror * (2 / (mirror @ mirror)))

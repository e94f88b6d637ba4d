"""An assignment problem in matrix form, and a primal and dual point of its relaxation."""

from dataclasses import dataclass

import numpy as np

from relax.assignment.pairs import Pairs
from relax.kernels import Array


@dataclass(frozen=True, eq=False)
class Lifted:
    """Minimize xᵀ·cost·x over the assignments, which is within `error` of the true objective."""

    pairs: Pairs
    cost: Array
    error: float
    involutions: tuple[Array, ...] = ()  # symmetries, as a `Folding` takes them; only for speed


@dataclass(frozen=True)
class Start:
    """A warm start. The polyhedron's multiplier is R + level·eeᵀ/m²."""

    Z: Array
    R: Array
    level: float
    sigma: float
    stiffness: Array | None = None  # where it is known already


def slack(lifted: Lifted, start: Start) -> Array:
    """W, which is PSD on the face."""
    return lifted.cost - start.level / lifted.pairs.size**2 - start.R


def stiffness(lifted: Lifted, start: Start) -> Array:
    """The diagonal of W on the face: how dear it is to move each x[p]."""
    W, normals = slack(lifted, start), lifted.pairs.thin_face.normals
    pulled = W @ normals
    diagonal = W.diagonal() - np.sum((2 * pulled - normals @ (normals.T @ pulled)) * normals, 1)
    return np.maximum(diagonal, 0)


def on_face(M: Array, normals: Array) -> Array:
    """The projection of a symmetric M onto the matrices that the normals annihilate."""
    pulled = M @ normals
    pulled -= normals @ (normals.T @ pulled / 2)
    off = np.hstack([pulled, normals]) @ np.hstack([normals, pulled]).T
    return np.subtract(M, off, out=off)

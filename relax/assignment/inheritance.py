"""How a child's relaxation starts from its parent's Z, multipliers and σ."""

from collections.abc import Mapping

import numpy as np

from relax.assignment.lifted import Start
from relax.assignment.pairs import Pairs
from relax.kernels import Array

RARE = 0.01  # a pair with a smaller x says too little of the assignments that use it
TRUST = 0.5  # share of the way that the mean moves to its value given the child's pair


def bequest(start: Start, stiffness: Array, names: Array) -> dict[str, Array] | None:
    """`start` as compact arrays, if it is finite. `names` identify the pairs, and ascend."""
    if not np.isfinite(start.Z.sum() + start.R.sum() + start.level + start.sigma):
        return None
    unit = float(np.abs(start.R).max()) or 1.0
    return {
        "names": names,
        "Z": start.Z.astype(np.float32),
        "R": (start.R / unit).astype(np.float32),
        "stiffness": stiffness,
        "scalars": np.array([unit, start.level, start.sigma]),
    }


def inherit(parent: Mapping[str, Array], pairs: Pairs, names: Array, taken: Array) -> Start:
    """The start on some of the parent's pairs, once those named in `taken` have x = 1.

    Their rows are folded into R just as they are into the cost, so W stays PSD on the face.
    """
    unit, level, sigma = map(float, parent["scalars"])
    kept = np.searchsorted(parent["names"], names)
    ones = np.flatnonzero(np.isin(parent["names"], taken))
    rows = parent["R"][ones].sum(axis=0, dtype=float)
    R, Z = (parent[name][kept].take(kept, axis=1) for name in "RZ")
    R = pairs.homogenized(np.multiply(R, unit, dtype=float), 2 * unit * rows[kept], 0.0)
    if len(ones) == 1 and parent["Z"][ones[0], ones[0]] > RARE:
        Z = _conditioned(Z, parent["Z"][ones[0], kept], pairs.size)
    Z *= pairs.size**2 / max(Z.sum(), 1)
    level += unit * float(rows[ones].sum())
    return Start(Z, R, level, sigma, parent["stiffness"][kept])


def _conditioned(Z: Array, row: Array, m: int) -> Array:
    """Move the mean towards the chosen pair's row of Z, and rescale the covariance to match."""
    old, given = (np.maximum(v, 1e-9) for v in (Z.diagonal(), row))
    old *= m / old.sum()
    new = old + TRUST * (given * (m / given.sum()) - old)
    stretch = np.sqrt((new + RARE) / (old + RARE))
    means = np.array([new, old * stretch])
    return Z * np.outer(stretch, stretch) + (means.T * np.array([1, -1], Z.dtype)) @ means

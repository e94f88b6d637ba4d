"""Interval arithmetic on a box: a cheap bound, and tightening by rows and by the gradient.

Matrices are scipy CSR arrays. Every result is rounded outward.
"""

from typing import Any

import numpy as np

from relax.certificate.rounding import TINY, UNIT, gamma
from relax.kernels import Array, kernel

PASSES = 20  # of propagation, which may otherwise creep forever
WORTHWHILE = 1e-3  # the least share of a continuous interval that a tightening must remove


def interval_bound(Q: Any, c: Array, lower: Array, upper: Array, integer: Array) -> float:
    """A lower bound on xᵀQx + cᵀx over a finite box, exact when Q is diagonal."""
    mid, half, square = (lower + upper) / 2, (upper - lower) / 2, Q.diagonal()
    pulled, sizes = Q @ mid, abs(Q)
    slope = 2 * pulled + c
    vertex = mid - slope / np.where(square > 0, 2 * square, np.inf)
    vertex = np.clip(np.where(integer, np.round(vertex), vertex), lower, upper)
    alone = np.min([d * (slope + square * d) for d in (-half, half, vertex - mid)], axis=0)
    coupled = half @ (sizes @ half - np.abs(square) * half)
    reach = np.abs(mid) + half
    error = 8 * gamma(len(c) + 8) * (reach @ (sizes @ reach + np.abs(c)))
    return float(mid @ (pulled + c) + alone.sum() - coupled - error - (TINY if error else 0))


def propagate_rows(
    A: Any,
    left: Array,
    right: Array,
    lower: Array,
    upper: Array,
    integer: Array,
    margin: float = 0.0,
) -> bool:
    """Tighten the bounds in place by left ≤ A x ≤ right. False proves that no x is feasible.

    `margin` widens each row by that share of its terms' size, beyond their rounding error.
    """
    return _propagate(A.indptr, A.indices, A.data, left, right, lower, upper, integer, margin)


def follow_gradient(
    Q: Any, c: Array, loose: Array, lower: Array, upper: Array, margin: float = 0.0
) -> None:
    """Fix in place each `loose` variable along which the objective is monotone on the box.

    A loose variable is in no constraint, so moving it downhill keeps a minimizer in the box.
    """
    _follow(Q.indptr, Q.indices, Q.data, c, loose, lower, upper, margin)


@kernel()
def _propagate(
    start: Array,
    column: Array,
    entry: Array,
    left: Array,
    right: Array,
    lower: Array,
    upper: Array,
    integer: Array,
    margin: float,
) -> bool:
    for _ in range(PASSES):
        changed = False
        for side in range(2 * len(left)):
            row, sign = side // 2, 1.0 if side % 2 else -1.0
            limit = right[row] if side % 2 else -left[row]  # sign·(A x)[row] ≤ limit
            if limit == np.inf:
                continue
            least, size, endless = 0.0, abs(limit), 0
            for t in range(start[row], start[row + 1]):
                a = sign * entry[t]
                term = a * (lower[column[t]] if a > 0 else upper[column[t]])
                if np.isfinite(term):
                    least, size = least + term, size + abs(term)
                else:
                    endless += 1
            room = limit - least + (2 * (start[row + 1] - start[row] + 6) * UNIT + margin) * size
            if endless == 0 and room < 0:
                return False
            for t in range(start[row], start[row + 1] if endless < 2 else 0):
                a, k = sign * entry[t], column[t]
                term = a * (lower[k] if a > 0 else upper[k])
                if endless and np.isfinite(term):
                    continue
                # With u = x[k] signed like a, the row gives u ≤ reach.
                reach = (room if endless else room + term) / abs(a)
                reach = np.floor(reach) if integer[k] else reach
                low, high = (lower[k], upper[k]) if a > 0 else (-upper[k], -lower[k])
                if reach < low:
                    return False
                width = high - low if np.isfinite(low) else 1 + abs(reach)
                if reach < high and (high == np.inf or high - reach > WORTHWHILE * width):
                    if a > 0:
                        upper[k] = reach
                    else:
                        lower[k] = -reach
                    changed = True
        if not changed:
            break
    return True


@kernel()
def _follow(
    start: Array,
    column: Array,
    entry: Array,
    c: Array,
    loose: Array,
    lower: Array,
    upper: Array,
    margin: float,
) -> None:
    for _ in range(PASSES):
        changed = False
        for k in range(len(c)):
            if not loose[k] or lower[k] == upper[k]:
                continue
            # The slope of the chord from either bound of x[k] to any other of its values.
            least = most = c[k]
            size, square = abs(c[k]), 0.0
            for t in range(start[k], start[k + 1]):
                one, other = 2 * entry[t] * lower[column[t]], 2 * entry[t] * upper[column[t]]
                size += max(abs(one), abs(other))
                if column[t] == k:
                    square = entry[t]
                else:
                    least, most = least + min(one, other), most + max(one, other)
            error = (2 * (start[k + 1] - start[k] + 6) * UNIT + margin) * size
            across = square * (lower[k] + upper[k])
            if least + min(across, 2 * square * lower[k]) >= error and np.isfinite(error + across):
                upper[k], changed = lower[k], True
            elif most + max(across, 2 * square * upper[k]) <= -error and np.isfinite(
                error + across
            ):
                lower[k], changed = upper[k], True
        if not changed:
            break

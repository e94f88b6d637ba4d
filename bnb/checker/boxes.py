"""The rules that shrink a box without a bound on the objective over all of it."""

import numpy as np

from bnb.arrays import Array
from bnb.checker.arithmetic import (
    SMALLEST,
    allowance,
    lower_sum,
    product_range,
    times,
    upper_in_range,
)
from bnb.checker.model import Model
from bnb.checker.records import Record, require

PASSES_PER_ROW = 100  # ends a propagation that creeps forever


def claimed_box(model: Model, box: Array, step: Record) -> Array:
    """The box with the step's changes. The end numbered n + j is the upper one of variable j."""
    n, claimed = model.size, box.copy()
    if "ends" in step:
        side, j = np.divmod(step.integers("ends", (None,), 0, 2 * n), n)
        claimed[side, j] = step.numbers("values", j.shape)
    require(contains(box, claimed), "a bound is widened")
    require(claimed == whole(model, claimed), "an integer's bound is not whole")
    return claimed


def contains(outer: Array, inner: Array) -> bool:
    return bool(np.all(outer[0] <= inner[0]) and np.all(inner[1] <= outer[1]))


def is_empty(box: Array) -> bool:
    return bool(np.any((box[0] > box[1]) | (box[0] == np.inf) | (box[1] == -np.inf)))


def whole(model: Model, box: Array) -> Array:
    return np.where(model.integer, [np.ceil(box[0]), np.floor(box[1])], box)


def check_propagation(model: Model, box: Array, claimed: Array | None, cutoff: float) -> None:
    """Each feasible point of the box below the cutoff is in the claimed box; None is empty."""
    box = box.copy()
    box[1, model.size] = upper_in_range(np.array(cutoff))
    with_side = np.isfinite(box[:, model.size :]).any(axis=0).sum()
    for _ in range(PASSES_PER_ROW * (with_side + 1)):
        if is_empty(box) or (claimed is not None and contains(claimed, box)):
            return
        before, box = box, _propagated(model, box)
        if np.array_equal(before, box):
            break
    require(False, "the rows do not imply these bounds")


def _propagated(model: Model, box: Array) -> Array:
    """One pass: each term has the room that the least values of its row's other terms leave."""
    n, row, ranges = model.size, model.row, model.ranges(box)[:, model.monomial]
    limits = np.full((2, len(model.first)), np.inf)  # upper bounds on -monomial and on monomial
    for sign, side in (1, box[1, n:]), (-1, -box[0, n:]):
        a = sign * model.coefficient
        least = times(a, np.where(a > 0, ranges[0], ranges[1]))
        endless = np.isinf(least)
        least[endless] = 0
        size = np.abs(side) + model.row_sums(np.abs(least))
        room, count = side - model.row_sums(least) + model.allowance * size, model.row_sums(endless)
        if np.any((room < 0) & (count == 0)):
            return np.full_like(box, np.inf)
        limit = np.where(count[row] > endless, np.inf, (room[row] + least) / np.abs(a))
        np.fmin.at(limits, (1 * (a > 0), model.monomial), limit)
    root = np.sqrt(np.maximum(limits[1, n : 2 * n], 0)) * (1 + allowance(0))
    low, high = upper_in_range(np.minimum(limits[:, :n], root))
    box = box.copy()
    box[:, :n] = np.maximum(box[0, :n], -low), np.minimum(box[1, :n], high)
    nonzero = (box[0] > 0) | (box[1] < 0)
    zero = model.pairs[nonzero[model.pairs[:, ::-1]]]
    box[:, zero] = np.maximum(box[0, zero], 0), np.minimum(box[1, zero], 0)
    return whole(model, box)


def check_monotony(model: Model, box: Array, claimed: Array) -> None:
    """Each variable that is fixed is in no row, and moving it there never raises the objective."""
    n, box = model.size, box[:, : model.size].copy()
    fixed, (a, b) = claimed[:, :n], (model.first[2 * n :], model.second[2 * n :])
    linear, square, mixed = np.split(model.cost, [n, 2 * n])
    varied, other, mixed = np.append(a, b), np.append(b, a), np.tile(mixed, 2)
    while np.any(waiting := (box != fixed).any(axis=0)):
        # Between x and its new value p, the objective's slope is linear + square·(x + p) + ….
        terms = product_range(np.array([mixed, mixed]), box[:, other])
        own = product_range(np.array([square, square]), box + fixed[0])
        slope = linear + own + [np.bincount(varied, ends, n) for ends in terms]
        size = np.abs(linear) + np.abs(own) + [np.bincount(varied, np.abs(t), n) for t in terms]
        falls = (fixed[0] == box[0]) & (slope[0] - model.allowance * size[0] >= 0)
        rises = (fixed[0] == box[1]) & (slope[1] + model.allowance * size[1] <= 0)
        ready = waiting & model.loose & (fixed[0] == fixed[1]) & (falls | rises)
        require(ready.any(), "the objective is not monotone along a variable that is fixed")
        box[:, ready] = fixed[:, ready]


def mirror_loss(model: Model, box: Array, claimed: Array) -> float:
    """By how much the minimum may rise if one variable keeps only its lower bound.

    Reflecting x in the centre m of the box changes the objective by 2·∇f(m)·(m - x).
    """
    n, (low, high) = model.size, box[:, : model.size]
    moved = (box != claimed).any(axis=0)
    require(model.loose.all() and np.isfinite(high - low).all(), "a reflection may be infeasible")
    require(
        moved.sum() == 1 and model.is_extreme(box)[moved].all(), "it takes one extreme variable"
    )
    require(claimed[:, moved] == box[0, moved], "the variable is not fixed at its lower bound")
    mid, reach = np.append((low + high) / 2, 1), np.append(np.maximum(-low, high), 1)
    varied, other = np.append(model.first, model.second), np.append(model.second, model.first)
    slope = np.bincount(varied, np.tile(model.cost, 2) * mid[other], n + 1)[:n]
    size = np.bincount(varied, np.abs(np.tile(model.cost, 2)) * reach[other], n + 1)[:n]
    return float(
        (np.abs(slope) + 4 * model.allowance * size) @ (high - low) * (1 + model.allowance)
    )


def check_enclosure(model: Model, box: Array, claimed: Array, step: Record) -> None:
    """Each new bound follows from a combination of linear rows.

    Let R be the largest size of a variable with an infinite bound. Rounding keeps such variables
    from cancelling, so a combination only shows ±x[j] ≤ limit + leak·R. But if that holds for each
    infinite bound, with every leak below ½, then R is at most twice the largest limit.
    """
    n, start = model.size, step.integers("starts", (None,), 0, 2**31)
    rows = step.integers("rows", (None,), 1, model.rows)
    multipliers, ends = (
        step.numbers("multipliers", rows.shape),
        step.integers("ends", (None,), 0, 2 * n),
    )
    require(model.is_linear[rows].all() and len(start) == len(ends) + 1, "the rows do not fit")
    require(np.all(np.diff(start) >= 0) and len(ends) <= 2 * n, "the rows do not fit")
    old, new = (np.append(-b[0, :n], b[1, :n]) for b in (box, claimed))  # upper bounds on -x and x
    is_open, stays_open = (np.isinf(b[0, :n]) | np.isinf(b[1, :n]) for b in (box, claimed))
    require(not stays_open[ends % n].any(), "a variable keeps an infinite bound")
    closed = np.where(is_open, 0, box[:, :n])
    limits, leaks = np.zeros((2, len(ends)))
    for k, end in enumerate(ends.tolist()):
        own = slice(start[k], start[k + 1])
        weights = np.zeros(model.rows)
        weights[rows[own]] = multipliers[own]
        slope, size, constant = model.lagrangian(weights, box)
        require(not size[:n][stays_open].any(), "a variable keeps an infinite bound")
        slope, doubt = slope[:n], model.allowance * (size[:n] + (np.arange(n) == end % n))
        slope[end % n] -= 1 if end >= n else -1  # now ±x[j] + slope·x + constant ≤ 0
        # A variable with one finite bound needs R only if its slope points away from that bound.
        anchor = np.where(slope > 0, box[0, :n], box[1, :n])
        leaking = np.isinf(anchor)
        terms = np.where(leaking, 0, slope * anchor) - doubt * np.abs(closed).max(axis=0)
        limits[k] = -lower_sum(np.append(terms, constant))
        leaks[k] = (np.abs(slope) @ leaking + doubt @ is_open) * (1 + model.allowance)
    require(np.all(leaks < 0.5) and np.isfinite(limits).all(), "a combination bounds nothing")
    sizes = np.append(limits, old[np.tile(is_open & ~stays_open, 2) & np.isfinite(old)])
    R = 2 * np.abs(sizes).max(initial=SMALLEST)
    np.minimum.at(old, ends, limits + leaks * R + allowance(0) * (np.abs(limits) + leaks * R))
    implied = whole(model, np.hstack([[-old[:n], old[n:]], box[:, n:]]))
    require(contains(claimed, implied), "the rows do not imply these bounds")

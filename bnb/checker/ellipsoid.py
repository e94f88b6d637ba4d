"""Bounds on variables from a row, or the objective, that is strictly convex in them."""

import numpy as np

from bnb.arrays import Array
from bnb.checker.arithmetic import allowance, lower_sum, product_range, upper_in_range
from bnb.checker.model import Model
from bnb.checker.records import Record, require
from bnb.checker.semidefinite import LARGEST_ORDER, cholesky


def check_ellipsoid(model: Model, box: Array, claimed: Array, cutoff: float, step: Record) -> None:
    """Let y be the step's variables. The row says λ‖y‖² - pull·‖y‖ ≤ room, which limits ‖y‖."""
    n, row = model.size, step.integers("row", (), 0, model.rows)
    inside = np.isin(np.arange(n + 1), step.integers("variables", (None,), 0, n))
    sign, curvature = np.sign(step.numbers("sign", ())), float(step.numbers("curvature", ()))
    require(inside.sum() <= LARGEST_ORDER and sign != 0, "the step is malformed")
    sides = np.array([-np.inf, upper_in_range(np.array(cutoff))]) if row == 0 else box[:, n + row]
    cost = model.combination(sign * (np.arange(model.rows) == row))[0]
    a, b, place = model.first, model.second, np.cumsum(inside) - 1

    both, G = inside[a] & inside[b], np.zeros((inside.sum(), inside.sum()))
    G[place[a[both]], place[b[both]]] = cost[both]
    G = (G + G.T) / 2
    error = allowance(0) * (np.abs(G).sum() + abs(curvature))
    least = curvature - 2 * (error + cholesky(G - curvature * np.eye(len(G)))[1])
    require(least > curvature / 2 > 0, "the row is not strictly convex")

    one, reach = inside[a] != inside[b], np.append(np.abs(box[:, :n]).max(axis=0), 1)
    one &= cost != 0
    pull = np.abs(cost[one]) @ reach[np.where(inside[a], b, a)[one]]
    others = product_range(np.array([cost, cost]), model.ranges(box))[0, ~inside[a] & ~inside[b]]
    room = max(-lower_sum(np.append(others, -(sign * sides).max())), 0)
    radius = (pull / least + np.sqrt(room / least)) * (1 + model.allowance)
    side, j = (box != claimed).nonzero()
    require(inside[j] & ((2 * side - 1) * claimed[side, j] >= radius), "the ball is larger")

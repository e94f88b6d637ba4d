"""The bound of an LP node: a Lagrangian that falls apart into terms of one or two variables."""

import numpy as np

from bnb.arrays import Array
from bnb.checker.arithmetic import lower_sum, parabola_minimum, product_range
from bnb.checker.model import Model
from bnb.checker.records import Record, require


def row_weights(model: Model, step: Record, of_objective: float) -> Array:
    """The objective's weight, and the step's multiplier for each other row."""
    weights, rows = np.zeros(model.rows), step.integers("rows", (None,), 1, model.rows)
    weights[0], weights[rows] = of_objective, step.numbers("multipliers", rows.shape)
    return weights


class SeparableBound:
    """A product k·x·y is split into k·x·y - α·x - β·y, which is least at a corner, and α·x + β·y.

    That leaves a parabola in each variable. Any multipliers and any slopes (α, β) give a bound, and
    those of the LP give at least the value of McCormick's relaxation with all its tangents.

    Without the objective, the Lagrangian is at most 0 at each feasible point, so a positive bound
    on it shows that there is none.
    """

    def __init__(self, model: Model, box: Array, step: Record, with_objective: bool) -> None:
        n, self._model, self._with_objective = model.size, model, with_objective
        weights = row_weights(model, step, float(with_objective))
        cost, size, constant = model.lagrangian(weights, box)
        doubt = model.allowance * size
        products = product_range(np.array([cost - doubt, cost + doubt]), model.ranges(box))[
            0, 2 * n :
        ]

        pairs = step.integers("products", (None, 2), 0, n)
        slopes, keys = step.numbers("slopes", pairs.shape), pairs[:, 0] * (n + 1) + pairs[:, 1]
        require(np.isin(keys, model.product_keys), "a product is not in the problem")
        require(len(np.unique(keys)) == len(keys), "a product is repeated")
        split = np.searchsorted(model.product_keys, keys)
        x, y, (alpha, beta) = box[:, pairs[:, 0]], box[:, pairs[:, 1]], slopes.T
        k, (most_x, most_y) = cost[2 * n + split], np.abs([x, y]).max(axis=1)
        corners = [k * p * q - alpha * p - beta * q for p in x for q in y]
        error = model.allowance * (np.abs(alpha) * most_x + np.abs(beta) * most_y)
        products[split] = np.min(corners, axis=0) - error - doubt[2 * n + split] * most_x * most_y

        moved, amount = (np.bincount(pairs.ravel(), s.ravel(), n) for s in (slopes, np.abs(slopes)))
        slope, slope_doubt = cost[:n] + moved, doubt[:n] + model.allowance * amount
        self._square = (cost - doubt)[n : 2 * n]
        self._slopes = slope - slope_doubt, slope + slope_doubt  # for x ≥ 0 and for x ≤ 0
        self._alone = self._parabolas(np.arange(n), *box[:, :n])
        endless = self._alone == -np.inf
        self._rest = lower_sum(np.concatenate([[constant], products, self._alone[~endless]]))
        self.bound = float(self._meaning(np.where(endless.any(), -np.inf, self._rest)))

    def slabs(self, j: Array, low: Array, high: Array) -> Array:
        """For each k, a bound on the part of the box with low[k] ≤ x[j[k]] ≤ high[k]."""
        endless = self._alone == -np.inf
        own, least = np.where(endless, 0, self._alone)[j], self._parabolas(j, low, high)
        size = abs(self._rest) + np.abs(own) + np.abs(least)
        bounds = self._rest - own + least - self._model.allowance * size
        return self._meaning(np.where(endless.sum() > endless[j], -np.inf, bounds))

    def _parabolas(self, j: Array, low: Array, high: Array) -> Array:
        square, integer = self._square[j], self._model.integer[j]
        return np.minimum(
            *(parabola_minimum(square, b[j], low, high, integer) for b in self._slopes)
        )

    def _meaning(self, bounds: Array) -> Array:
        return bounds if self._with_objective else np.where(bounds > 0, np.inf, -np.inf)

"""The problem as the checker sees it: rows of monomials, of which row 0 is to be minimized."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from bnb.arrays import Array
from bnb.checker.arithmetic import (
    OUT_OF_RANGE,
    WHOLE,
    allowance,
    is_in_range,
    lower_sum,
    product_range,
    times,
)
from bnb.checker.statement import Statement, Terms
from bnb.errors import InputError


class Model:
    """Each monomial is x[first]·x[second], where the variable numbered n is the constant 1.

    The monomials are the n variables, their n squares, and then the products that occur. Entry t
    gives `row[t]` the term coefficient[t]·monomial[t], and each pair of the two occurs once.

    A box is an interval array over the n variables and then the rows. So it holds the sides too.
    """

    def __init__(self, statement: Statement) -> None:
        self.statement, self.size, self.pairs = statement, statement.size, statement.pairs
        n, (row, i, j, value) = statement.size, statement.terms
        keys = np.minimum(i, j) * (n + 1) + np.maximum(i, j)
        each = np.arange(n)
        self.product_keys = np.unique(keys[(i != j) & (i < n) & (j < n)])
        self.first = np.concatenate([each, each, self.product_keys // (n + 1)])
        self.second = np.concatenate([np.full(n, n), each, self.product_keys % (n + 1)])
        monomial = 2 * n + np.searchsorted(self.product_keys, keys)
        monomial = np.where(j == n, i, np.where(i == j, n + i, monomial))
        places, self.coefficient = _merged(row * len(self.first) + monomial, value)
        self.row, self.monomial = np.divmod(places, len(self.first))
        self.rows = statement.sides.shape[1]
        self.root = np.hstack([statement.bounds, statement.sides])
        if not is_in_range(np.append(self.coefficient, self.root[np.isfinite(self.root)])).all():
            raise InputError(OUT_OF_RANGE)
        # No sum that a rule forms over the model has more terms than this.
        self.allowance = allowance(len(self.row) + self.rows + 2 * n)

        curved = self.monomial >= n
        self.is_linear = self.row_sums(curved) == 0
        fractional = curved | (self.coefficient % 1 != 0)
        fractional |= ~statement.integer[self.first[self.monomial]]
        is_whole = (self.row_sums(fractional) == 0) & statement.is_sum
        self.integer = np.concatenate([statement.integer, is_whole])  # for each entry of a box
        binds = np.isfinite(statement.sides).any(axis=0) | statement.is_sum
        constrained = self.monomial[binds[self.row]]
        self.loose = ~np.isin(each, [self.first[constrained], self.second[constrained]])
        self.cost = self.combination(1.0 * (np.arange(self.rows) == 0))[0]
        self.concave = np.append(
            self.loose & (self.cost[n : 2 * n] <= 0), np.zeros(self.rows, bool)
        )

    def with_sums(self, sums: Array) -> "Model":
        """With more rows, which have no sides until a split gives them one."""
        old, (row, i) = self.statement, sums.nonzero()
        added = self.rows + row, i, np.full(len(i), self.size), sums[row, i]
        terms = Terms(*map(np.concatenate, zip(old.terms, added, strict=True)))
        sides = np.hstack([old.sides, np.tile([[-np.inf], [np.inf]], len(sums))])
        is_sum = np.append(old.is_sum, np.ones(len(sums), bool))
        return Model(replace(old, terms=terms, sides=sides, is_sum=is_sum))

    def row_sums(self, per_entry: Array) -> Array:
        return np.bincount(self.row, per_entry, self.rows)

    def combination(self, weights: Array) -> tuple[Array, Array]:
        """Each monomial's coefficient in a weighted sum of the rows, and its terms' size."""
        terms, count = weights[self.row] * self.coefficient, len(self.first)
        sums, sizes = (np.bincount(self.monomial, t, count) + 0.0 for t in (terms, np.abs(terms)))
        return sums, sizes

    def lagrangian(self, weights: Array, box: Array) -> tuple[Array, Array, float]:
        """The `combination`, and a constant. Their sum is at most weights[0]·objective.

        A positive weight uses the row's right side, and a negative one its left side.
        """
        left, right = box[:, self.size + 1 :]
        terms = -times(weights[1:], np.where(weights[1:] > 0, right, left))
        return *self.combination(weights), lower_sum(terms)

    def ranges(self, box: Array) -> Array:
        """The interval of each monomial, up to one rounding."""
        n = self.size
        x = np.hstack([box[:, :n], np.ones((2, 1))])
        ranges = product_range(x[:, self.first], x[:, self.second])
        ranges[0, n : 2 * n] = np.maximum(ranges[0, n : 2 * n], 0)
        return ranges

    def is_extreme(self, box: Array) -> Array:
        """Which entries of a box can move to one of their ends without raising the objective."""
        return self.concave & np.isfinite(box).all(axis=0)

    def exact_values(self, x: Array, rows: int) -> list[Fraction]:
        """The first rows at a point, from the data as they were given."""
        v, (row, i, j, value) = [*map(Fraction, x.tolist()), 1], self.statement.terms
        nonzero, sums = np.append(x != 0, True), [Fraction(0)] * rows
        used = (row < rows) & nonzero[i] & nonzero[j]
        for r, a, b, c in zip(*(each[used].tolist() for each in (row, i, j, value)), strict=True):
            sums[r] += Fraction(c) * v[a] * v[b]
        return sums

    def step(self) -> int:
        """A number that divides every value of row 0, or 0 if none is evident."""
        n, (row, _, _, value), used = self.size, self.statement.terms, self.cost != 0
        given, integer = value[row == 0], np.append(self.statement.integer, True)
        sums_are_exact = np.all(2 * given % 1 == 0) and np.abs(given).sum() < WHOLE / 2
        if not (sums_are_exact and (integer[self.first] & integer[self.second])[used].all()):
            return 0
        cost = self.cost.copy()
        binary = np.flatnonzero((self.root[0, :n] >= 0) & (self.root[1, :n] <= 1))
        cost[binary], cost[n + binary] = cost[binary] + cost[n + binary], 0  # x² = x
        return 0 if np.any(cost % 1) else math.gcd(*cost.astype(np.int64).tolist()) or 1


def _merged(places: Array, values: Array) -> tuple[Array, Array]:
    """The distinct places with a nonzero sum. Each is correctly rounded, so its sign is exact."""
    order = np.argsort(places, kind="stable")
    distinct, start, count = np.unique(places[order], return_index=True, return_counts=True)
    sums = np.bincount(np.repeat(np.arange(len(count)), count), values[order], len(count)) + 0.0
    for k in np.flatnonzero(count > 2):
        sums[k] = math.fsum(values[order[start[k] : start[k] + count[k]]])
    return distinct[sums != 0], sums[sums != 0]

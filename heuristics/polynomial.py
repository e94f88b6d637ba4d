"""Annealing and local descent for a polynomial under polynomial constraints.

Term t is coefficients[t] times the product of x[factors[t]], where the index -1 stands for 1,
and belongs to polynomial rows[t]. Polynomial 0 is minimized, and left ≤ polynomials ≤ right.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from heuristics.kernels import Array, kernel

COOLING = 0.03  # the last temperature of an annealing run, as a share of its first
QUENCH = 4  # sweeps at the end that take only improvements
PRESSURE = (1.3, 0.97)  # factors on a constraint's weight after a sweep that breaks or keeps it
DENSE = 150  # the most variables and constraints for SLSQP, whose steps take cubic time
STEPS = 100  # of one local descent
ROUNDS = 12  # of the augmented Lagrangian, and of Newton's method on the constraints


class PolynomialSearch:
    """Local searches. `leeway` is how far a polynomial may be outside its limits."""

    def __init__(
        self,
        factors: Array,
        coefficients: Array,
        rows: Array,
        limits: Array,
        leeway: Array,
        size: int,
    ) -> None:
        self._terms = np.array(factors, np.int32), np.array(coefficients), np.array(rows)
        self._limits, self._leeway, self._size = np.array(limits), leeway, size
        self._present = factors >= 0
        first = self._present & (np.diff(factors, axis=1, prepend=-1) != 0)
        variables = factors[first]
        order = np.argsort(variables, kind="stable")
        start = np.searchsorted(variables[order], np.arange(size + 1))
        self._incidence = start, np.nonzero(first)[0][order]
        self._places = rows[np.nonzero(self._present)[0]], factors[self._present]
        self.sweep_work = int(first.sum()) * factors.shape[1] + size

    def anneal(
        self,
        x: Array,
        box: tuple[Array, Array],
        discrete: tuple[Array, Array],
        heat: float,
        sweeps: int,
        rng: np.random.Generator,
        expired: Callable[[], bool],
    ) -> Array:
        """The best feasible point met, or else the last point.

        `discrete` marks the variables that are at a bound, and the integers. The first
        temperature is `heat` times the typical effect of a move.
        """
        (lower, upper), (binary, integer) = box, discrete
        x, best, least = np.append(x, 1.0), None, np.inf
        values, effects = self._evaluate(x[:-1])[0], self._effects(lower, upper)
        weights = effects[0] / effects
        floor, tables = weights / 10, (*self._terms, *self._incidence, self._limits)
        temperatures = np.append(heat * np.geomspace(1, COOLING, sweeps), np.zeros(QUENCH))
        for sweep in range(len(temperatures) + 1):
            broken = self._excess(values) > self._leeway
            if not broken.any() and values[0] < least:
                best, least = x[:-1].copy(), values[0]
            if sweep == len(temperatures) or (sweep and expired()):
                break
            weights = np.clip(weights * np.where(broken, *PRESSURE), floor, 1e9 * floor)
            step = (upper - lower) * rng.standard_normal(len(lower)) * 10 ** -rng.uniform(0, 2)
            step = np.where(integer, np.copysign(np.ceil(np.abs(step)), step), step)
            far = np.where(x[:-1] == lower, upper, lower)
            targets = np.where(binary, far, np.clip(x[:-1] + step, lower, upper))
            allowed = temperatures[sweep] * effects[0] * rng.exponential(size=len(lower))
            _sweep(*tables, weights, targets, allowed, x, values)
        return x[:-1] if best is None else best

    @np.errstate(all="ignore")
    def descend(self, x: Array, lower: Array, upper: Array, expired: Callable[[], bool]) -> Array:
        """A nearby local minimum within the box, feasible if that can be reached."""
        from scipy.optimize import Bounds, minimize

        free = np.flatnonzero(lower < upper)
        local = _Local(self._evaluate, self._places, self._limits, x, lower, upper, free)
        t, bounds = (x - lower)[free] / (upper - lower)[free], Bounds(0, 1)

        def stop(_: Array) -> None:
            if expired():
                raise StopIteration

        if len(local.rows) and max(len(free), len(local.rows)) <= DENSE:
            options = {"maxiter": STEPS, "ftol": 1e-12}
            with suppress(StopIteration):  # which some versions of SLSQP let through
                t = minimize(
                    local.objective, t, jac=True, method="SLSQP", bounds=bounds,
                    constraints=local.constraints(), callback=stop, options=options,
                ).x  # fmt: skip
        else:
            for _ in range(ROUNDS if len(local.rows) else 1):
                t = minimize(
                    local.lagrangian, t, jac=True, method="L-BFGS-B", bounds=bounds,
                    callback=stop, options={"maxiter": STEPS, "ftol": 1e-13, "gtol": 1e-9},
                ).x  # fmt: skip
                local.stiffen(t)
                if expired():
                    break
        for _ in range(ROUNDS):
            values = self._evaluate(local.point(t))[0]
            if not np.any(self._excess(values) > self._leeway / 2) or expired():
                break
            t = local.restored(t)
        return local.point(t)

    def _evaluate(self, x: Array) -> tuple[Array, Array]:
        """The values, and the derivative of each term by each of its factors."""
        values, slopes = np.zeros(self._limits.shape[1]), np.empty(self._present.shape)
        _evaluate(*self._terms, np.append(x, 1.0), values, slopes)
        return values, slopes[self._present]

    def _excess(self, values: Array) -> Array:
        return np.maximum(self._limits[0] - values, values - self._limits[1])

    def _effects(self, lower: Array, upper: Array) -> Array:
        """The typical change of each polynomial when one of its variables crosses the box."""
        slopes = self._evaluate(lower + 0.6 * (upper - lower))[1] * (upper - lower)[self._places[1]]
        shape = self._limits.shape[1], self._size
        sizes = abs(sparse.csr_array((slopes, self._places), shape=shape))
        means = sizes.sum(axis=1) / np.maximum((sizes > 0).sum(axis=1), 1)
        return np.where(means > 0, means, 1)


class _Local:
    """The problem in the free variables, mapped to [0, 1], with each polynomial's slope near 1."""

    def __init__(
        self,
        evaluate: Callable[[Array], tuple[Array, Array]],
        places: tuple[Array, Array],
        limits: Array,
        x: Array,
        lower: Array,
        upper: Array,
        free: Array,
    ) -> None:
        self._evaluate, self._x, self._free, self._box = evaluate, x, free, (lower, upper)
        self._moving = (lower < upper)[places[1]]
        self._row, variables = places[0][self._moving], places[1][self._moving]
        self._column, self._width = np.searchsorted(free, variables), (upper - lower)[variables]
        slopes = np.abs(evaluate(x)[1][self._moving]) * self._width
        typical = np.abs(evaluate(lower + 0.6 * (upper - lower))[1][self._moving]) * self._width
        sizes = np.sqrt(np.bincount(self._row, (slopes + typical / 1e3) ** 2, limits.shape[1]))
        self._units = np.where(sizes > 0, sizes, 1)
        self._left, self._right = limits / self._units
        self.rows = np.setdiff1d(self._row, [0])  # the constraints that can move
        self._shifts, self._penalty = np.zeros(len(sizes)), 10.0
        self._last: tuple[bytes, Array, Array] = b"", x, x

    def point(self, t: Array) -> Array:
        x, (lower, upper) = self._x.copy(), self._box
        t = np.clip(np.nan_to_num(t), 0, 1)
        x[self._free] = (1 - t) * lower[self._free] + t * upper[self._free]
        return np.clip(x, lower, upper)

    def objective(self, t: Array) -> tuple[float, Array]:
        values, slopes = self._at(t)
        return values[0], np.bincount(self._column, slopes * (self._row == 0), len(t)).astype(float)

    def constraints(self) -> list[dict[str, Any]]:
        """In the form that SLSQP takes."""
        left, right, rows = self._left, self._right, self.rows
        equal = left[rows] == right[rows]
        sides = [
            ("eq", rows[equal], 1, left),
            ("ineq", rows[~equal & np.isfinite(left[rows])], 1, left),
            ("ineq", rows[~equal & np.isfinite(right[rows])], -1, right),
        ]
        return [
            {
                "type": kind,
                "fun": lambda t, k=chosen, s=sign, b=limit: s * (self._at(t)[0] - b)[k],
                "jac": lambda t, k=chosen, s=sign: s * self._jacobian(t).toarray()[k],
            }
            for kind, chosen, sign, limit in sides
            if len(chosen)
        ]

    def lagrangian(self, t: Array) -> tuple[float, Array]:
        values, slopes = self._at(t)
        excess = self._outside(values + self._shifts)
        weights = np.append(1, self._penalty * excess[1:])
        gradient = np.bincount(self._column, slopes * weights[self._row], len(t)).astype(float)
        return values[0] + self._penalty / 2 * excess @ excess, gradient

    def stiffen(self, t: Array) -> None:
        """Update the multipliers, and raise the penalty."""
        self._shifts = self._outside(self._at(t)[0] + self._shifts) / 3
        self._penalty *= 3

    def restored(self, t: Array) -> Array:
        """One Newton step onto the broken constraints, by the variables that have room."""
        from scipy.sparse.linalg import lsqr

        excess = self._outside(self._at(t)[0])
        rows = self.rows[(excess != 0)[self.rows] | (self._left == self._right)[self.rows]]
        if not len(rows):
            return t
        jacobian = self._jacobian(t).tocsr()[rows]
        pull = jacobian.T @ excess[rows]
        room = np.where(pull > 0, t > 0, t < 1)
        step = lsqr(jacobian.multiply(room), excess[rows], atol=0, btol=1e-6, iter_lim=STEPS)[0]
        return np.clip(t - step, 0, 1)

    def _outside(self, values: Array) -> Array:
        return values - np.clip(values, self._left, self._right)

    def _jacobian(self, t: Array) -> sparse.coo_array:
        shape = len(self._units), len(t)
        return sparse.coo_array((self._at(t)[1], (self._row, self._column)), shape=shape)

    def _at(self, t: Array) -> tuple[Array, Array]:
        if t.tobytes() != self._last[0]:
            values, slopes = self._evaluate(self.point(t))
            slopes = slopes[self._moving] * self._width / self._units[self._row]
            self._last = t.tobytes(), values / self._units, slopes
        return self._last[1:]


@kernel()
def _evaluate(
    factors: Array, coefficients: Array, rows: Array, x: Array, values: Array, slopes: Array
) -> None:
    for t in range(len(rows)):
        before, after = coefficients[t], 1.0
        for j in range(factors.shape[1]):
            slopes[t, j] = before
            before *= x[factors[t, j]]
        values[rows[t]] += before
        for j in range(factors.shape[1] - 1, -1, -1):
            slopes[t, j] *= after
            after *= x[factors[t, j]]


@kernel()
def _sweep(
    factors: Array,
    coefficients: Array,
    rows: Array,
    start: Array,
    incident: Array,
    limits: Array,
    weights: Array,
    targets: Array,
    allowed: Array,
    x: Array,
    values: Array,
) -> None:
    """Move each variable to its target if that costs less than is allowed, penalties included."""
    touched, changes = np.empty(len(values), np.int64), np.empty(len(values))
    for k in range(len(targets)):
        if targets[k] == x[k]:
            continue
        count = 0
        for place in range(start[k], start[k + 1]):
            t = incident[place]
            old = new = coefficients[t]
            for j in range(factors.shape[1]):
                variable = factors[t, j]
                old *= x[variable]
                new *= targets[k] if variable == k else x[variable]
            if count == 0 or touched[count - 1] != rows[t]:
                touched[count], changes[count] = rows[t], 0.0
                count += 1
            changes[count - 1] += new - old
        cost = 0.0
        for i in range(count):
            row = touched[i]
            old, new = values[row], values[row] + changes[i]
            cost += weights[row] * max(limits[0, row] - new, new - limits[1, row], 0.0)
            cost -= weights[row] * max(limits[0, row] - old, old - limits[1, row], 0.0)
            if row == 0:
                cost += changes[i]
        if cost < allowed[k]:
            x[k] = targets[k]
            for i in range(count):
                values[touched[i]] += changes[i]

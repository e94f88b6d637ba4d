"""A polynomial problem in the one form that this family works on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bnb.arrays import Array
from bnb.families.qp.model import LEEWAY, MOST_LEEWAY, NOISE
from bnb.problems.polynomial import Polynomial
from bnb.tree.incumbent import common_step
from relax.certificate.rounding import gamma
from relax.moments.algebra import EXACT, NONE, Domain, Polynomials
from relax.moments.ranges import Ranges

UNIT_LEEWAY = 0.2  # the most for a constraint with integer values, however large they are


@dataclass(frozen=True, eq=False)
class PolyRegion:
    """A node's box."""

    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class PolyModel:
    """Minimize polynomial 0 with left ≤ polynomials ≤ right and lower ≤ x ≤ upper.

    The last polynomials are the products of the `pairs`, whose limits are zero.
    """

    polynomials: Polynomials
    left: Array
    right: Array
    lower: Array
    upper: Array
    integer: Array
    pairs: Array
    extreme: Array  # which variables need only be tried at their bounds
    magnitude: Array  # of each variable, from which the constraints' tolerances follow

    @classmethod
    def of(cls, problem: Polynomial) -> "PolyModel":
        """The problem as a minimization without its offset."""
        pairs, rows = np.sort(problem.complementarity, axis=1), problem.constraints
        products = [{tuple(pair): 1.0} for pair in pairs.tolist()]
        polynomials = Polynomials.of([problem.terms, *(row.terms for row in rows), *products])
        signs = np.ones(polynomials.count)
        signs[0] = -1 if problem.maximize else 1
        limits = [(-np.inf, np.inf), *((row.lb, row.ub) for row in rows), *[(0, 0)] * len(pairs)]
        left, right = np.array(limits).T
        sizes = np.abs([problem.lower, problem.upper])
        magnitude = np.where(np.isfinite(sizes), sizes, 1).max(axis=0)
        integer, extreme = problem.integer.copy(), np.zeros(problem.size, bool)
        lower = np.where(integer, np.ceil(problem.lower - LEEWAY), problem.lower) + 0.0
        upper = np.where(integer, np.floor(problem.upper + LEEWAY), problem.upper)
        polynomials = polynomials.scaled(signs)
        return cls(polynomials, left, right, lower, upper, integer, pairs, extreme, magnitude)

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def first_pair(self) -> int:
        """The number of the first polynomial that is a pair's product."""
        return self.polynomials.count - len(self.pairs)

    @cached_property
    def reach(self) -> Array:
        return np.abs([self.lower, self.upper]).max(axis=0)

    @cached_property
    def loose(self) -> Array:
        """Which variables are in no constraint."""
        loose = np.ones(self.size + 1, bool)
        loose[self.polynomials.factors[self.polynomials.rows > 0]] = False
        return loose[:-1]

    @cached_property
    def ranges(self) -> Ranges:
        return Ranges(self.polynomials)

    @cached_property
    def constraint_ranges(self) -> Ranges:
        return Ranges(self.polynomials.where(self.polynomials.rows > 0))

    @cached_property
    def step(self) -> float:
        """A number of which every objective value is an exact multiple, or 0."""
        if not (self.integer.all() and np.isfinite(self.reach).all()):
            return 0.0
        coefficients = self.polynomials.coefficients[self.polynomials.rows == 0]
        return common_step(coefficients, 2 * self.polynomials.sizes(self.reach)[0])

    @cached_property
    def limits(self) -> Array:
        """`left` and `right` as proofs see them: wider by the noise of decimal data."""
        noise = self._tolerance(NOISE, NOISE) / 2
        return np.array([self.left - noise, self.right + noise])

    @property
    @np.errstate(invalid="ignore")
    def margins(self) -> Array:
        """By how much the `limits` widen each constraint."""
        return np.nan_to_num(np.fmax(self.left - self.limits[0], self.limits[1] - self.right))

    @property
    def has_empty_range(self) -> bool:
        """Whether some variable's bounds, or some constraint's sides, admit no number."""
        low, high = np.append(self.lower, self.left), np.append(self.upper, self.right)
        return bool(np.any((low > high) | (low == np.inf) | (high == -np.inf)))

    @cached_property
    def leeway(self) -> Array:
        """By how much an accepted point may violate each constraint."""
        return self._tolerance(4 * NOISE, LEEWAY)

    def terms(self, row: int) -> Iterator[tuple[tuple[int, ...], float]]:
        """The monomials and the coefficients of one polynomial."""
        P = self.polynomials
        own = slice(P.start[row], P.start[row + 1])
        for factors, c in zip(P.factors[own].tolist(), P.coefficients[own].tolist(), strict=True):
            yield tuple(factors[factors.count(NONE) :]), c

    def value(self, x: Array) -> float:
        return float(self.polynomials.values(x)[0])

    @property
    def has_integer_values(self) -> bool:
        """Whether the objective is always whole, even if too large for an exact `step`."""
        return bool(self._exact[0])

    def least_value(self, x: Array) -> float:
        """The objective at x, rounded down."""
        if self.step:
            return self.value(x)
        (exact,) = self.polynomials.take(np.array([0])).exact_values(x)
        return float(exact) if float(exact) <= exact else math.nextafter(exact, -math.inf)

    def excludes(self, x: Array) -> bool:
        """Whether x breaks a constraint in exact arithmetic."""
        values = self.polynomials.where(self.polynomials.rows > 0).exact_values(x)
        return bool(np.any((values < self.limits[0]) | (values > self.limits[1])))

    def accepts(self, x: Array, leeway: Array | None = None) -> bool:
        """Whether x is feasible. Bounds, integers and complementarity must hold exactly."""
        values, leeway = self.polynomials.values(x), self.leeway if leeway is None else leeway
        if len(self._large) and np.isfinite(values).all():
            values[self._large] = self.polynomials.take(self._large).exact_values(x)
        return bool(
            np.all((self.lower <= x) & (x <= self.upper) & ((x == np.round(x)) | ~self.integer))
            and np.all((self.left - leeway <= values) & (values <= self.right + leeway))
            and (x[self.pairs] == 0).any(axis=1).all()
        )

    def binary(self, lower: Array, upper: Array) -> Array:
        """Which variables have at most two values to try in that box."""
        return self.extreme | (lower == upper) | (self.integer & (upper - lower <= 1))

    def degree(self, lower: Array, upper: Array) -> int:
        """The largest degree in that box, where powers of a binary variable count once."""
        factors = Domain(self.binary(lower, upper), False).reduce(self.shapes(lower, upper).factors)
        return int((factors != NONE).sum(axis=1).max(initial=0))

    def shapes(self, lower: Array, upper: Array) -> Polynomials:
        """The terms that do not vanish in that box, without their fixed factors."""
        fixed, zero = np.append(lower == upper, True), np.append((lower == 0) & (upper == 0), False)
        alive = self.polynomials.where(zero[self.polynomials.factors].sum(axis=1) == 0)
        return replace(alive, factors=np.where(fixed[alive.factors], NONE, alive.factors))

    def tightened(self, lower: Array, upper: Array) -> tuple[Array, Array] | None:
        """A smaller box with the same feasible points, or None if there are none."""
        lower, upper, (left, right) = lower.copy(), upper.copy(), self.limits
        while self.polynomials.count > 1:
            if not self.constraint_ranges.propagate(left, right, lower, upper, self.integer):
                return None
            nonzero = ((lower > 0) | (upper < 0))[self.pairs]
            if nonzero.all(axis=1).any():
                return None
            forced = self.pairs[nonzero[:, ::-1] | (self.pairs[:, :1] == self.pairs[:, 1:])]
            if not (lower[forced].any() or upper[forced].any()):
                break
            if np.any(lower[forced] > 0) or np.any(upper[forced] < 0):
                return None
            lower[forced] = upper[forced] = 0
        return lower, upper

    def downhill(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The box with each variable fixed that is in no constraint and has a slope of one sign."""
        domain = Domain(self.binary(lower, upper), True)
        objective = self.polynomials.take(np.array([0]))
        f, (error,) = objective.substituted((lower + upper) / 2, (upper - lower) / 2, domain)
        linear, present = f.degrees == 1, f.factors != NONE
        slope = np.bincount(f.factors[linear, -1], f.coefficients[linear], self.size)
        sizes = np.where(linear, 0, np.abs(f.coefficients))[np.nonzero(present)[0]]
        rest = np.bincount(f.factors[present], sizes, self.size) * (1 + gamma(len(sizes)))
        rest += 2 * objective.factors.shape[1] * error
        rising, falling = self.loose & (slope > rest), self.loose & (-slope > rest)
        return np.where(falling, upper, lower), np.where(rising, lower, upper)

    def binding(self, lower: Array, upper: Array) -> Array:
        """The numbers of the constraints that some point of that box may break."""
        least, most = self.constraint_ranges.of(lower, upper)
        # Integer values are a whole step from the next, which absorbs the ranges' rounding.
        least = np.where(self._exact, np.ceil(least), least)
        most = np.where(self._exact, np.floor(most), most)
        binding = ~((self.limits[0] <= least) & (most <= self.limits[1]))
        binding[self.first_pair :] = ((lower != 0) | (upper != 0))[self.pairs].all(axis=1)
        return np.flatnonzero(binding)

    def restricted(self, variables: Array, rows: Array) -> "PolyModel":
        """The objective's terms in those variables, and those constraints. Both ascend."""
        numbers = np.full(self.size + 1, NONE, np.int32)
        numbers[variables] = np.arange(len(variables))
        rows = np.append(0, rows)
        taken = self.polynomials.take(rows)
        taken = taken.where((taken.rows > 0) | (numbers[taken.factors[:, -1]] != NONE))
        pairs = self.pairs[rows[rows >= self.first_pair] - self.first_pair]
        vectors = "lower", "upper", "integer", "extreme", "magnitude"
        return PolyModel(
            replace(taken, factors=numbers[taken.factors]),
            self.left[rows],
            self.right[rows],
            pairs=numbers[pairs].astype(np.int64),
            **{name: getattr(self, name)[variables] for name in vectors},
        )

    @cached_property
    def discrete(self) -> Array:
        """Which polynomials have only integer variables."""
        continuous = np.append(~self.integer, False)[self.polynomials.factors].sum(axis=1)
        return self.polynomials.sums(continuous) == 0

    @cached_property
    def _exact(self) -> Array:
        """Which polynomials take only integer values."""
        return self.discrete & self.polynomials.whole()

    @cached_property
    def side(self) -> Array:
        """The size of each constraint's smaller limit."""
        return np.nan_to_num(np.abs([self.left, self.right]).min(axis=0), posinf=0)

    @cached_property
    def _strict(self) -> Array:
        """Which constraints have integer values, and data too small to have been rounded."""
        huge = self.polynomials.sums(np.abs(self.polynomials.coefficients) >= 2 * EXACT) > 0
        return self._exact & ~huge & (self.side < 2 * EXACT)

    @cached_property
    def _large(self) -> Array:
        """The numbers of the strict constraints whose sums may be rounded."""
        large = self._strict & ~(self.polynomials.sizes(self.reach) < EXACT)
        return 1 + np.flatnonzero(large[1:])

    @np.errstate(all="ignore")
    def _tolerance(self, discrete: float, continuous: float) -> Array:
        """The given shares of each constraint's size; none where nothing is rounded."""
        sides, side = np.abs([self.left, self.right]), self.side
        size = self.polynomials.sizes(self.magnitude) + side
        shares = np.where(self.discrete, discrete, continuous)
        tolerance = np.fmin(shares * size, MOST_LEEWAY * np.maximum(1, side))
        tolerance[self._strict] = np.minimum(tolerance[self._strict], UNIT_LEEWAY)
        tolerance[self._exact & (sides == np.round(sides)).all(axis=0) & (size < EXACT)] = 0
        tolerance[self.first_pair :] = 0
        return tolerance

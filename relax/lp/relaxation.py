"""The LP of one box, solved in rounds of cuts and certified from its duals."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relax.certificate.duals import DualBound, dual_bound
from relax.certificate.linear_rows import LinearRows
from relax.kernels import Array, Expired
from relax.lp.highs import AT_LOWER, AT_UPPER, BASIC, Highs, Status
from relax.lp.mccormick import McCormick
from relax.lp.separators import SEPARATORS, Tangents
from relax.propagation.extended import Extended
from relax.relaxation import Relaxation, Round

WALL = 1e6  # stands in for infinite bounds in an unbounded LP, which then has a point but no proof
WIDE = 1e7  # toward a bound this far away, the rounding of a reduced cost weakens the certificate
TILT = 2e-8  # of the cost away from such a bound, relative to the terms of its reduced cost
LAG = 1e-6  # relative; a certificate this far below the LP's value is worth a tilted solve
MOST_OPEN = 300, 2000  # columns for the repair of `dual_bound`, before and after tilting
NEARLY_FEASIBLE = 1e-7  # an LP that misses its rows by less is solved, not refuted
LONG_RUN = 3000  # entries from which an LP may run long enough to need interrupting


class LpFormulation:
    """What the LPs of all nodes share."""

    def __init__(self, extended: Extended, kinds: Sequence[Any] | None = None) -> None:
        """By default, with every kind of cut that is registered."""
        self.extended, self.mccormick = extended, McCormick(extended)
        with np.errstate(all="ignore"):
            self.separators = [kind(extended) for kind in kinds or SEPARATORS]
        self._tangents = Tangents(extended)
        sizes = np.abs(extended.cost[extended.cost != 0])
        typical = max(np.median(sizes), 1e-6 * sizes.max()) if len(sizes) else 1.0
        self.unit = math.ldexp(1.0, math.frexp(typical)[1])  # HiGHS sees the cost divided by this

    @np.errstate(all="ignore")
    def tangents_at(self, v: Array) -> LinearRows:
        return self._tangents(v, tight_too=True)

    @np.errstate(all="ignore")
    def violated_cuts(self, v: Array) -> LinearRows:
        return LinearRows.join([separator(v) for separator in self.separators])


@dataclass(frozen=True)
class LpWarmStart:
    """The cuts that were tight, and the basis."""

    cuts: LinearRows
    statuses: Array | None  # of the columns, the formulation's rows, McCormick's, and the cuts


class LpRelaxation(Relaxation):
    def __init__(
        self, formulation: LpFormulation, lower: Array, upper: Array, warm: LpWarmStart | None
    ) -> None:
        self.formulation, self.extended = formulation, (extended := formulation.extended)
        self.lower, self.upper = lower, upper
        local = [formulation.mccormick.rows(lower, upper), *([warm.cuts] if warm else [])]
        self.rows = LinearRows.join([extended.widened, *local])  # as the certificate takes them
        self._first_cut, m = len(extended.rows) + len(local[0]), len(extended.rows)
        left, right = self.rows.left.copy(), self.rows.right.copy()
        left[:m], right[:m] = extended.rows.left, extended.rows.right
        self.exact_rows = replace(self.rows, left=left, right=right)
        self._highs = Highs(self.exact_rows, lower, upper)
        self._highs.set(simplex_dual_edge_weight_strategy=1, presolve="off")  # Devex starts at once
        if warm and warm.statuses is not None:
            self._highs.start_from(warm.statuses)
        self._is_watched = False
        self.v: Array | None = None  # the LP's point
        self.duals, self.value = np.zeros(len(self.rows)), -math.inf
        self.proof: DualBound | None = None
        self.iterations, self.work = 0, 4e-4 + 1.5e-7 * self._size
        self.is_converged = False  # no separator finds a cut

    @property
    def _size(self) -> int:
        return len(self.rows.value) + 5 * (len(self.rows) + len(self.lower))

    @property
    def iteration_work(self) -> float:
        return 1e-5 + 1e-9 * self._size

    def rounds(self, expired: Expired) -> Iterator[Round]:
        bound = -math.inf
        while True:
            bound = max(bound, self.solve(expired))
            yield Round(self.iterations, bound, self.value, 0.0, forecast=self.value)
            if self.v is None or expired():
                return
            if not len(cuts := self.formulation.violated_cuts(self.v)):
                self.is_converged = True
                return
            self.add(cuts)

    def add(self, cuts: LinearRows) -> None:
        self._highs.add_rows(cuts)
        self.rows = LinearRows.join([self.rows, cuts])
        self.exact_rows = LinearRows.join([self.exact_rows, cuts])

    def limit(self, expired: Expired, most_iterations: float = math.inf) -> None:
        """Say when the next runs must end. The simplex method may otherwise stall for hours."""
        if not self._is_watched and self._size > LONG_RUN:
            self._highs.stop_when(expired, ["cbSimplexInterrupt"])
            self._is_watched = True
        self._highs.set(simplex_iteration_limit=int(min(most_iterations, 1000 + 10 * self._size)))

    def solve(self, expired: Expired, most_iterations: float = math.inf) -> float:
        """One LP. Returns a certified bound on the problem's objective in the box."""
        self.limit(expired, most_iterations)
        cost, unit = self.extended.cost, self.formulation.unit
        self.proof, self.v, self.duals = self.minimize(cost, unit, walls=True)
        if self.v is not None:
            self.value = float(cost @ self.v)
        return (
            math.nextafter(self.proof.bound - self.extended.error, -math.inf)
            if self.proof.bound < math.inf
            else math.inf
        )

    def minimize(
        self, cost: Array, unit: float = 1.0, walls: bool = False
    ) -> tuple[DualBound, Array | None, Array]:
        """A certified bound on any cost, with the LP's point and duals."""
        status = self._run(cost / unit)
        if walls and status in (Status.UNBOUNDED, Status.UNBOUNDED_OR_INFEASIBLE):
            status = self._run_within_walls(cost / unit)
        if status == Status.INFEASIBLE and self._is_refuted():
            return DualBound(math.inf, 0 * cost, 0 * cost), None, np.zeros(len(self.rows))
        if status == Status.INFEASIBLE:
            self._highs.set(primal_feasibility_tolerance=10 * NEARLY_FEASIBLE)
            status = self._run(cost / unit)
        if status in (Status.INFEASIBLE, Status.REJECTED):
            return DualBound(-math.inf, 0 * cost, 0 * cost), None, np.zeros(len(self.rows))
        v, duals = self._highs.solution()
        proof = self._certified(cost, duals * unit, MOST_OPEN[0])
        if v is None or not np.isfinite(v).all() or status not in (Status.OPTIMAL, Status.UNKNOWN):
            return proof, None, duals * unit
        value = float(cost @ v)
        if proof.bound < value - LAG * (abs(value) + 1e-2 * unit):
            away = 1.0 * (self.lower < -WIDE) - (self.upper > WIDE)
            if away.any():
                self._run((cost + TILT * away * (proof.sizes + unit * (proof.sizes > 0))) / unit)
            other = self._certified(cost, self._highs.solution()[1] * unit, MOST_OPEN[1])
            proof = max(proof, other, key=lambda found: found.bound)
        return proof, v, duals * unit

    def restrict(self, lower: Array, upper: Array) -> None:
        """Go on in a smaller box, with the same rows."""
        self.lower, self.upper = lower, upper
        self._highs.set_bounds(lower, upper)

    def prefer_primal_simplex(self) -> None:
        self._highs.prefer_primal_simplex()

    def warm_start(self) -> LpWarmStart:
        n, rows, basic = len(self.lower), self.rows, self._highs.basic()
        is_cut = np.arange(len(rows)) >= self._first_cut
        if basic is None or self.v is None or len(basic) != n + len(self.duals):
            return LpWarmStart(rows.where(is_cut), None)
        low = np.abs(self.v - self.lower) <= np.abs(self.v - self.upper)
        low = np.concatenate([low, (self.duals > 0) | (rows.right == np.inf)])
        statuses = np.where(basic, BASIC, np.where(low, AT_LOWER, AT_UPPER)).astype(np.int8)
        kept = ~is_cut | ~basic[n:] | self._is_nearly_tight()
        return LpWarmStart(rows.where(is_cut & kept), statuses[np.append(np.ones(n, bool), kept)])

    def _is_nearly_tight(self) -> Array:
        """A child's point is close to this one, so it would soon need these cuts again."""
        assert self.v is not None
        rows = self.rows
        terms = rows.value * self.v[rows.index]
        slack = (rows.sums(terms) - rows.left) / (rows.sums(np.abs(terms)) + 1e-9)
        slack[: self._first_cut] = np.inf
        most = len(self.lower) + 50
        return (slack < 0.3) & (np.argsort(np.argsort(slack, kind="stable")) < most)

    def _run(self, cost: Array) -> Status:
        status = self._highs.minimize(cost)
        iterations = int(np.nan_to_num(self._highs.info("simplex_iteration_count")).clip(0))
        self.iterations += iterations
        self.work += 4e-4 + 1.5e-7 * self._size + iterations * self.iteration_work
        return status

    def _run_within_walls(self, cost: Array) -> Status:
        lower = np.where(np.isinf(self.lower), np.minimum(self.upper, 0) * 4 - WALL, self.lower)
        upper = np.where(np.isinf(self.upper), np.maximum(self.lower, 0) * 4 + WALL, self.upper)
        w, a, b = self.extended.products.T
        reach = np.maximum(np.abs(lower), np.abs(upper))
        room = np.minimum(reach[a] * reach[b], 1e15)
        lower[w] = np.where(np.isinf(self.lower[w]), np.minimum(lower[w], -room), lower[w])
        upper[w] = np.where(np.isinf(self.upper[w]), np.maximum(upper[w], room), upper[w])
        self._highs.set_bounds(lower, upper)
        return self._run(cost)

    def _certified(self, cost: Array, duals: Array, most_open: int) -> DualBound:
        return dual_bound(cost, self.rows, self.lower, self.upper, duals, most_open)

    def _is_refuted(self) -> bool:
        """Whether HiGHS's ray proves the LP infeasible, and by more than a user would tolerate."""
        if (ray := self._highs.farkas()) is None:
            return False
        zero, least = np.zeros(len(self.lower)), NEARLY_FEASIBLE * np.abs(ray).max()
        return any(self._certified(zero, y, MOST_OPEN[0]).bound > least for y in (ray, -ray))

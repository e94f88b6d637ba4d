"""HiGHS on plain arrays, with every status checked."""

import math
from collections.abc import Sequence
from enum import StrEnum
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from relax.certificate.linear_rows import LinearRows
from relax.kernels import Array, Expired

TOLERANCE = 1e-9
INTERRUPTS = "cbSimplexInterrupt", "cbIpmInterrupt", "cbMipInterrupt"
AT_LOWER, BASIC, AT_UPPER, AT_ZERO = range(4)  # as HiGHS numbers them


class Status(StrEnum):
    """How a run ended. The values are HiGHS's own names."""

    OPTIMAL = "kOptimal"
    INFEASIBLE = "kInfeasible"
    UNBOUNDED = "kUnbounded"
    UNBOUNDED_OR_INFEASIBLE = "kUnboundedOrInfeasible"
    TIME_LIMIT = "kTimeLimit"
    ITERATION_LIMIT = "kIterationLimit"
    INTERRUPT = "kInterrupt"
    REJECTED = "rejected"  # some of the data: HiGHS takes a number from 1e20 on for infinite
    UNKNOWN = "kUnknown"  # and every other failure

    @classmethod
    def _missing_(cls, value: object) -> "Status":
        return cls.UNKNOWN


class Highs:
    """A silent, single-threaded solver for one polyhedron and any number of objectives."""

    threads = 0  # of its pool, which a whole process shares; 0 takes that pool as it is

    def __init__(
        self, rows: LinearRows, lower: Array, upper: Array, integer: Array | None = None
    ) -> None:
        import highspy

        self._api, self._rejected, n = highspy, False, len(lower)
        self._solver: Any = highspy.Highs()
        self._columns, self._cost = np.arange(n, dtype=np.int32), np.zeros(n)
        self.set(output_flag=False, parallel="off", threads=self.threads, small_matrix_value=1e-12)
        self.set(primal_feasibility_tolerance=TOLERANCE, dual_feasibility_tolerance=TOLERANCE)
        self.set(large_matrix_value=math.inf)
        self._check(self._solver.addVars(n, lower, upper))
        self.add_rows(rows)
        if integer is not None and integer.any():
            kinds = integer.astype(np.uint8)
            self._check(self._solver.changeColsIntegrality(n, self._columns, kinds))
            self.set(mip_feasibility_tolerance=TOLERANCE)

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._solver.setOptionValue(name, value) == self._api.HighsStatus.kError:
                raise RuntimeError(f"HiGHS does not take the option {name}={value!r}")

    def add_rows(self, rows: LinearRows) -> None:
        entries = len(rows.value), rows.start, rows.index, rows.value
        self._check(self._solver.addRows(len(rows), rows.left, rows.right, *entries))

    def set_bounds(self, lower: Array, upper: Array) -> None:
        self._check(self._solver.changeColsBounds(len(lower), self._columns, lower, upper))

    def add_curvature(self, Q: Any) -> None:
        """Add xᵀQx to every objective."""
        H, layout = sparse.tril(2 * Q, format="csc"), self._api.HessianFormat.kTriangular
        self._check(
            self._solver.passHessian(H.shape[0], H.nnz, layout, H.indptr, H.indices, H.data)
        )

    def prefer_primal_simplex(self) -> None:
        """It keeps a feasible basis from one cost to the next. It can stall, so it is capped."""
        most = 1000 + 20 * (self._solver.getNumRow() + len(self._cost))
        self.set(presolve="off", simplex_strategy=4, simplex_iteration_limit=most)

    def stop_when(self, expired: Expired, kinds: Sequence[str] = INTERRUPTS) -> None:
        """The QP solver and the MILP solver's own heuristics heed only the option `time_limit`."""
        for name in kinds:
            getattr(self._solver, name).subscribe(lambda event: event.interrupt(expired()))

    def minimize(self, c: Array) -> Status:
        if not np.array_equal(c, self._cost):
            self._check(self._solver.changeColsCost(len(c), self._columns, c))
            self._cost = c.copy()
        if self._rejected:
            return Status.REJECTED
        failed = self._solver.run() == self._api.HighsStatus.kError
        return Status.UNKNOWN if failed else Status(self._solver.getModelStatus().name)

    def solution(self) -> tuple[Array | None, Array]:
        """The point if there is one, and the rows' multipliers: positive on a left side."""
        found = self._solver.getSolution()
        duals = np.array(found.row_dual) if found.dual_valid else np.zeros(self._solver.getNumRow())
        return np.array(found.col_value) if found.value_valid else None, duals

    def info(self, name: str) -> float:
        """An entry of HiGHS's record of the last run, or NaN."""
        status, value = self._solver.getInfoValue(name)
        return float(value) if status == self._api.HighsStatus.kOk else math.nan

    def farkas(self) -> Array | None:
        """Multipliers that contradict each other, after an infeasible solve."""
        status, found, ray = self._solver.getDualRay()
        return np.array(ray) if found and status != self._api.HighsStatus.kError else None

    def basic(self) -> Array | None:
        """A mask of the basic columns and then the basic rows, if the last run left a basis."""
        if not self.info("basis_validity") > 0:
            return None
        status, numbers = self._solver.getBasicVariables()
        n, mask = len(self._cost), np.zeros(len(self._cost) + len(numbers), bool)
        mask[np.where(numbers < 0, n - 1 - numbers, numbers)] = True
        return mask if status == self._api.HighsStatus.kOk else None

    def start_from(self, statuses: Array) -> None:
        """A basis, as AT_LOWER and so on for the columns and then the rows. It may be ignored."""
        basis, n = self._api.HighsBasis(), len(self._cost)
        names = _basis_statuses(self._api)[statuses].tolist()
        basis.col_status, basis.row_status, basis.alien = names[:n], names[n:], False
        if self._solver.setBasis(basis) == self._api.HighsStatus.kError:
            self._solver.clearSolver()

    def _check(self, status: Any) -> None:
        self._rejected |= status == self._api.HighsStatus.kError


@cache
def _basis_statuses(api: Any) -> Array:
    return np.array([api.HighsBasisStatus(code) for code in range(4)], object)

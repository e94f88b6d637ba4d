"""Quadratic programs with a name of their own."""

from typing import Any

import numpy as np
from scipy import sparse

from bnb.errors import InputError
from bnb.problems import checks
from bnb.problems.quadratic import QP, linear_rows


class BoxQP(QP):
    """Minimize or maximize x @ Q @ x + c @ x over lower ≤ x ≤ upper."""

    def __init__(
        self, Q: Any, c: Any = None, lower: Any = 0, upper: Any = 1, maximize: bool = False
    ) -> None:
        Q = checks.real_matrix("Q", Q)
        lower = checks.one_side("lower", lower, Q.shape[0], -np.inf)
        upper = checks.one_side("upper", upper, Q.shape[0], np.inf)
        super().__init__(Q, c, bounds=np.column_stack([lower, upper]), maximize=maximize)


class QUBO(QP):
    """Minimize or maximize x @ Q @ x over x in {0, 1}ⁿ."""

    def __init__(self, Q: Any, maximize: bool = False) -> None:
        super().__init__(Q, bounds=(0, 1), integrality=1, maximize=maximize)


class Knapsack(QP):
    """Maximize x @ profit @ x over x in {0, 1}ⁿ with weights @ x ≤ capacity.

    `weights` is one row or a matrix of several, and `capacity` has a number for each row.
    Profits may have either sign; the diagonal holds those of single items.
    """

    def __init__(self, profit: Any, weights: Any, capacity: Any) -> None:
        profit = checks.real_matrix("profit", profit)
        A, b = linear_rows("weights", weights, "capacity", capacity, profit.shape[0], infinite=True)
        super().__init__(profit, A_ub=A, b_ub=b, bounds=(0, 1), integrality=1, maximize=True)


class StandardQP(QP):
    """Minimize x @ Q @ x over the simplex: x ≥ 0 and sum(x) = 1."""

    def __init__(self, Q: Any) -> None:
        Q = checks.real_matrix("Q", Q)
        super().__init__(Q, A_eq=np.ones(Q.shape[0]), b_eq=1, bounds=(0, 1))


def matlab_problem(
    H: Any, f: Any, A: Any, b: Any, Aeq: Any, beq: Any, lb: Any, ub: Any, offset: Any = 0
) -> QP:
    """The problem that MATLAB's `quadprog` arguments describe. Any of them may be empty."""
    if checks.is_empty(H):
        if checks.is_empty(f):
            raise InputError("H and f are both empty")
        H = sparse.csr_array((checks.real_array("f", f).size,) * 2)
    H = checks.real_matrix("H", H)
    n = H.shape[0]
    lower, upper = checks.one_side("lb", lb, n, -np.inf), checks.one_side("ub", ub, n, np.inf)
    return QP(
        H / 2,
        checks.real_vector("f", 0 if checks.is_empty(f) else f, n),
        offset,
        *linear_rows("A", A, "b", b, n, infinite=True),
        *linear_rows("Aeq", Aeq, "beq", beq, n),
        np.column_stack([lower, upper]),
    )

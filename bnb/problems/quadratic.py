"""The general quadratic program."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bnb.arrays import Array, Sparse
from bnb.errors import InputError
from bnb.problems import checks
from bnb.problems.base import Problem, discrete_violation, outside


@dataclass(frozen=True, eq=False)
class QuadraticConstraint:
    """lb ≤ x @ Q @ x + c @ x ≤ ub."""

    Q: Any
    c: Any = None
    lb: float = -np.inf
    ub: float = np.inf

    def __post_init__(self) -> None:
        Q = checks.real_matrix("the constraint's Q", self.Q)
        c = checks.real_vector("the constraint's c", 0 if self.c is None else self.c, Q.shape[0])
        c.flags.writeable = False
        lb = checks.one_side("lb", self.lb, 1, -np.inf).item()
        ub = checks.one_side("ub", self.ub, 1, np.inf).item()
        vars(self).update(Q=Q, c=c, lb=lb, ub=ub)

    def value(self, x: Array) -> float:
        return float(x @ (self.Q @ x + self.c))


class QP(Problem):
    """Minimize or maximize x @ Q @ x + c @ x + offset, convex or not.

    Args:
        Q: Square; dense or sparse, and symmetric, triangular or neither.
        c: The linear cost.
        offset: A constant added to the objective.
        A_ub, b_ub: The rows A_ub @ x ≤ b_ub.
        A_eq, b_eq: The rows A_eq @ x = b_eq.
        bounds: As in scipy.optimize: one (lower, upper) pair for all variables, a pair for each,
            or a `Bounds`. None stands for no bound. The default is x ≥ 0.
        integrality: 1 for an integer variable and 0 for a continuous one, for each or for all.
        complementarity: Pairs (i, j) with x[i] * x[j] = 0.
        quadratic_constraints: A list of `QuadraticConstraint`.
        maximize: The sense.
        names: One for each variable, for results and messages.

    The attributes hold read-only copies, the matrices as CSR arrays.
    """

    _family = "polytope"
    Q: Sparse
    c: Array
    A_ub: Sparse
    b_ub: Array
    A_eq: Sparse
    b_eq: Array
    lower: Array
    upper: Array
    integer: Array
    complementarity: Array
    quadratic_constraints: tuple[QuadraticConstraint, ...]

    def __init__(
        self,
        Q: Any,
        c: Any = None,
        offset: float = 0,
        A_ub: Any = None,
        b_ub: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        bounds: Any = (0, None),
        integrality: Any = None,
        complementarity: Any = (),
        quadratic_constraints: Iterable[QuadraticConstraint] = (),
        maximize: bool = False,
        names: Iterable[Any] | None = None,
    ) -> None:
        Q = checks.real_matrix("Q", Q)
        n = Q.shape[0]
        A_ub, b_ub = linear_rows("A_ub", A_ub, "b_ub", b_ub, n, infinite=True)
        A_eq, b_eq = linear_rows("A_eq", A_eq, "b_eq", b_eq, n)
        lower, upper = checks.variable_bounds(bounds, n)
        self._set(
            size=n,
            Q=Q,
            c=checks.real_vector("c", 0 if checks.is_empty(c) else c, n),
            offset=checks.real_number("offset", offset),
            A_ub=A_ub,
            b_ub=b_ub,
            A_eq=A_eq,
            b_eq=b_eq,
            lower=lower,
            upper=upper,
            integer=checks.integer_mask(integrality, n),
            complementarity=checks.index_pairs("complementarity", complementarity, n),
            quadratic_constraints=_quadratic_constraints(quadratic_constraints, n),
            maximize=bool(maximize),
            names=checks.variable_names(names, n),
        )

    def value(self, x: ArrayLike) -> float:
        x = checks.real_vector("x", x, self.size)
        return float(x @ (self.Q @ x + self.c) + self.offset)

    def violation(self, x: ArrayLike) -> float:
        x = checks.real_vector("x", x, self.size)
        return max(
            outside(x, self.lower, self.upper),
            outside(self.A_ub @ x, -np.inf, self.b_ub),
            outside(self.A_eq @ x, self.b_eq, self.b_eq),
            discrete_violation(x, self.integer, self.complementarity),
            *(outside(np.array(q.value(x)), q.lb, q.ub) for q in self.quadratic_constraints),
        )

    def _coefficients(self) -> Array:
        return monomial_coefficients(self.Q, self.c, self.lower, self.upper, self.integer)

    def _all_integer(self) -> bool:
        return bool(self.integer.all())


def monomial_coefficients(Q: Sparse, c: Array, lower: Array, upper: Array, integer: Array) -> Array:
    """The coefficients of the distinct monomials, counting x² as x for a 0/1 variable."""
    binary, square = integer & (lower >= 0) & (upper <= 1), Q.diagonal()
    pairs = sparse.triu(Q + Q.T, 1).data
    return np.concatenate([pairs, square[~binary], c + np.where(binary, square, 0)])


def linear_rows(
    name: str, A: Any, rhs_name: str, b: Any, size: int, infinite: bool = False
) -> tuple[Sparse, Array]:
    """A checked matrix and right-hand side, both of which may be absent."""
    if checks.is_empty(A) != checks.is_empty(b):
        given, missing = (rhs_name, name) if checks.is_empty(A) else (name, rhs_name)
        raise InputError(f"{given} is given without {missing}")
    if checks.is_empty(A):
        return sparse.csr_array((0, size)), np.zeros(0)
    matrix = checks.real_matrix(name, A, size)
    rhs = checks.real_vector(rhs_name, b, matrix.shape[0], infinite)
    if np.isinf(rhs).any() and abs(matrix[np.isinf(rhs)]).sum() >= checks.INFINITE**0.75:
        raise InputError(
            f"{rhs_name} counts as infinite from {checks.INFINITE:g}, which is too close to the"
            f" entries of {name}; rescale those rows"
        )
    return matrix, rhs


def _quadratic_constraints(given: Any, size: int) -> tuple[QuadraticConstraint, ...]:
    constraints = checks.constraint_list("quadratic_constraints", given, QuadraticConstraint)
    for number, constraint in enumerate(constraints):
        if len(constraint.c) != size:
            raise InputError(
                f"quadratic_constraints[{number}] has {len(constraint.c)} variables, not {size}"
            )
    return constraints

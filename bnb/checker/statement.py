"""What a proof is about: each class of problem as one quadratic program, with nothing rounded."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bnb.arrays import Array
from bnb.checker.arithmetic import OUT_OF_RANGE, is_in_range
from bnb.errors import InputError
from bnb.problems.assignment import QAP
from bnb.problems.base import Problem
from bnb.problems.maxcut import MaxCut
from bnb.problems.polynomial import Polynomial
from bnb.problems.quadratic import QP
from bnb.problems.stable_set import MaxClique, VertexSet

NEARLY_WHOLE = 1e-9  # an integer's bound that is this close to a whole number admits that number
MOST_LOCATIONS = 40  # an assignment has the fourth power of this many terms
MOST_CLIQUE_VERTICES = 3000  # a clique has a row for each missing edge


class Terms(NamedTuple):
    """Each term adds value·x[i]·x[j] to its row. In a linear one, j is the number of variables."""

    row: Array
    i: Array
    j: Array
    value: Array


@dataclass(frozen=True)
class Statement:
    """Minimize row 0, with each variable within its `bounds` and each row within its `sides`."""

    size: int
    terms: Terms
    bounds: Array
    sides: Array
    integer: Array
    pairs: Array  # (i, j) with x[i]·x[j] = 0; each is also a row
    is_sum: Array  # which rows the proof has added
    given: Array  # (left side, right side, constant) of each row before the pairs, as written


class _Builder:
    def __init__(self, size: int) -> None:
        self.size, self._rows, self._terms, self._given = size, 0, list[Any](), list[Array]()
        self.open_rows(-np.inf, np.inf)

    def add(self, row: Any, i: Any, j: Any, value: Any) -> None:
        """Terms of the rows that were opened last, counted from 0; at first, of the objective."""
        first = self._rows - len(self._given[-1])
        self._terms.append(np.broadcast_arrays(first + np.asarray(row, int), i, j, value))

    def open_rows(self, left: Any, right: Any, constant: float = 0.0) -> None:
        self._given.append(np.column_stack(np.broadcast_arrays(left, right, constant)))
        self._rows += len(self._given[-1])

    def finish(self, problem: Problem, bounds: Any, integer: Any, pairs: Array) -> Statement:
        self.open_rows(np.zeros(len(pairs)), 0)
        self.add(np.arange(len(pairs)), pairs[:, 0], pairs[:, 1], 1.0)
        *places, value = (np.concatenate(c, axis=None) for c in zip(*self._terms, strict=True))
        row, i, j = (np.asarray(place, np.int64) for place in places)
        terms = Terms(row, i, j, np.where((row == 0) & problem.maximize, -1.0, 1.0) * value)
        integer = np.broadcast_to(integer, self.size)
        lower, upper = (np.broadcast_to(end, self.size) for end in bounds)
        whole = np.ceil(lower - NEARLY_WHOLE), np.floor(upper + NEARLY_WHOLE)
        bounds, given = np.where(integer, whole, (lower, upper)), np.vstack(self._given[:-1])
        sides, is_sum = np.vstack(self._given).T[:2].copy(), np.zeros(self._rows, bool)
        for r in np.flatnonzero(given[:, 2]):  # a constant moves to the sides, rounded outward
            left, right, constant = given[r]
            sides[:, r] = -_difference_above(constant, left), _difference_above(right, constant)
        return Statement(self.size, terms, bounds, sides, integer, pairs, is_sum, given)


def statement_of(problem: Problem) -> Statement:
    """The objective is the problem's without its offset, negated for a maximization."""
    if isinstance(problem, MaxCut):
        return _of_cut(problem)
    if isinstance(problem, QP) and not problem._has_logic():
        return _of_qp(problem)
    if isinstance(problem, Polynomial):
        return _of_polynomial(problem)
    if isinstance(problem, VertexSet):
        return _of_graph(problem)
    if isinstance(problem, QAP):
        return _of_assignment(problem)
    raise InputError("proofs do not cover SOS, indicators or semicontinuous variables")


def as_variables(problem: Problem, x: Array) -> Array:
    """A feasible point of the problem in the statement's variables."""
    if not isinstance(problem, QAP):
        return x
    m = len(problem.distance)
    idle = np.setdiff1d(np.arange(m), x)  # the locations that are left go to idle facilities
    return np.eye(m)[np.append(x, idle).astype(int)].ravel()


def _of_cut(problem: MaxCut) -> Statement:
    """From the weights, since the degrees in its vector c are rounded."""
    builder, W = _Builder(problem.size), problem.weights.tocoo()
    builder.add(0, W.row, W.col, -W.data)
    builder.add(0, W.row, problem.size, W.data)
    return builder.finish(problem, (problem.lower, problem.upper), True, problem.complementarity)


def _of_qp(problem: QP) -> Statement:
    n, builder, Q = problem.size, _Builder(problem.size), problem.Q.tocoo()
    builder.add(0, Q.row, Q.col, Q.data)
    builder.add(0, np.arange(n), n, problem.c)
    for A, left, right in (
        (problem.A_ub.tocoo(), -np.inf, problem.b_ub),
        (problem.A_eq.tocoo(), problem.b_eq, problem.b_eq),
    ):
        builder.open_rows(left, right)
        builder.add(A.row, A.col, n, A.data)
    for constraint in problem.quadratic_constraints:
        _, i, j, value, k, slope = constraint._terms
        builder.open_rows(constraint.lb, constraint.ub)
        builder.add(0, i, j, value)
        builder.add(0, k, n, slope)
    bounds = problem.lower, problem.upper
    return builder.finish(problem, bounds, problem.integer, problem.complementarity)


def _of_polynomial(problem: Polynomial) -> Statement:
    n, builder = problem.size, _Builder(problem.size)
    for number, part in enumerate([problem, *problem.constraints]):
        terms: Any = part.terms  # type: ignore[attr-defined]
        if terms.degree > 2:
            raise InputError(f"proofs cover problems of degree two, not of degree {terms.degree}")
        if number:
            row = problem.constraints[number - 1]
            builder.open_rows(row.lb, row.ub, terms.get((), 0.0))
        factors = np.array([(*key, n)[:2] for key in terms if key], int).reshape(-1, 2)
        builder.add(0, factors[:, 0], factors[:, 1], [value for key, value in terms.items() if key])
    bounds = problem.lower, problem.upper
    return builder.finish(problem, bounds, problem.integer, problem.complementarity)


def _difference_above(a: float, b: float) -> float:
    difference = a - b
    is_exact = np.isinf(difference) or math.fsum([a, -b, -difference]) == 0
    return difference if is_exact else math.nextafter(difference, math.inf)


def _of_graph(problem: VertexSet) -> Statement:
    n, builder = problem.size, _Builder(problem.size)
    builder.add(0, np.arange(n), n, 1.0)
    if isinstance(problem, MaxClique):
        if n > MOST_CLIQUE_VERTICES:
            raise InputError(f"proofs cover cliques among up to {MOST_CLIQUE_VERTICES} vertices")
        pairs = np.argwhere(np.triu(problem.adjacency.toarray() == 0, 1))
    else:
        pairs = np.unique(np.transpose(problem.adjacency.nonzero()), axis=0)
    return builder.finish(problem, (0.0, 1.0), True, pairs[pairs[:, 0] < pairs[:, 1]])


def _of_assignment(problem: QAP) -> Statement:
    """The variable i·m + k says that facility i is at location k. Idle facilities fill up to m."""
    m = len(problem.distance)
    if m > MOST_LOCATIONS:
        raise InputError(f"proofs cover assignments with up to {MOST_LOCATIONS} locations")
    builder, names = _Builder(m * m), np.arange(m * m).reshape(m, m)
    for flow, distance in product(_halves(problem.flow), _halves(problem.distance)):
        (i, j), (k, h) = flow.nonzero(), distance.nonzero()
        builder.add(0, names[i][:, k], names[j][:, h], np.outer(flow[i, j], distance[k, h]))
    builder.add(0, names[: problem.size], m * m, problem.linear)
    lines = np.vstack([names, names.T])
    builder.open_rows(np.ones(2 * m), 1)
    builder.add(np.arange(2 * m)[:, None], lines, m * m, 1.0)
    pairs = np.column_stack([lines[:, places].ravel() for places in np.triu_indices(m, 1)])
    fixed = np.isin(names.ravel(), [i * m + k for i, k in problem.fixed.items()])
    return builder.finish(problem, (1.0 * fixed, 1.0), True, pairs)


def _halves(M: Array) -> tuple[Array, Array]:
    """Two matrices of 26 bits that sum to M (Veltkamp), so that their products are exact."""
    if not is_in_range(M).all():
        raise InputError(OUT_OF_RANGE)
    scaled = M * (2.0**27 + 1)
    high = scaled - (scaled - M)
    return high, M - high

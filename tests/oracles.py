"""Slow, independent answers for small quadratic programs, and random programs to ask about."""

import itertools

import numpy as np

import bnb
from tests.proving import proved


def candidates(problem):
    """Every integer assignment with every stationary point on a face of the continuous rest.

    A global optimum of a bounded QP with linear constraints is among them.
    """
    n, sign = problem.size, -1 if problem.maximize else 1
    Q = problem.Q.toarray()
    H, c = sign * (Q + Q.T), sign * problem.c
    whole, real = np.flatnonzero(problem.integer), np.flatnonzero(~problem.integer)
    ranges = [np.arange(np.ceil(problem.lower[i]), np.floor(problem.upper[i]) + 1) for i in whole]
    unit = np.eye(n)[real]
    zeros = np.eye(n)[np.intersect1d(problem.complementarity, real)]
    A = np.vstack([problem.A_ub.toarray(), problem.A_eq.toarray(), unit, unit, zeros])
    b = np.concatenate(
        [problem.b_ub, problem.b_eq, problem.lower[real], problem.upper[real], np.zeros(len(zeros))]
    )
    points = np.zeros((int(np.prod([len(values) for values in ranges])), n))
    points[:, whole] = np.reshape(list(itertools.product(*ranges)), (len(points), len(whole)))
    if len(real) == 0:
        return points
    found = []
    for count in range(len(real) + 1):
        for active in map(list, itertools.combinations(np.flatnonzero(np.isfinite(b)), count)):
            rows = A[active][:, real]
            kkt = np.block([[H[np.ix_(real, real)], rows.T], [rows, np.zeros((count, count))]])
            if np.linalg.matrix_rank(kkt, tol=1e-9) == len(kkt):
                rhs = np.hstack([-(points @ H + c)[:, real], b[active] - points @ A[active].T])
                found.append(points.copy())
                found[-1][:, real] = np.linalg.solve(kkt, rhs.T).T[:, : len(real)]
    return np.vstack(found)


def ranked(problem):
    """The feasible candidates and their values, the best first."""
    x, slack = candidates(problem), 1e-10
    feasible = np.all((x >= problem.lower - slack) & (x <= problem.upper + slack), axis=1)
    feasible &= np.all(x @ problem.A_ub.T <= problem.b_ub + slack, axis=1)
    feasible &= np.all(np.abs(x @ problem.A_eq.T - problem.b_eq) <= slack, axis=1)
    feasible &= np.all(np.abs(x[:, problem.complementarity]).min(axis=2) <= slack, axis=1)
    x = np.clip(x[feasible], problem.lower, problem.upper)
    values = ((x @ problem.Q) * x).sum(axis=1) + x @ problem.c + problem.offset
    order = np.argsort(-values if problem.maximize else values)
    return x[order], values[order]


def assert_solves(problem, **options):
    """Solve without heuristics from the runner-up, which makes any excess in pruning show.

    The same solve with a proof comes first, and the checker must accept it.
    """
    points, values = ranked(problem)
    worse = np.flatnonzero(np.abs(values - values[:1]) > 1e-4 * (1 + np.abs(values[:1])))
    options = {"settings": bnb.Settings(heuristics=False), "node_limit": 3000, **options}
    for solve in proved, bnb.solve:
        result = solve(problem, x0=points[worse[0]] if len(worse) else None, **options)
        assert result.status == ("optimal" if len(values) else "infeasible")
        if len(values):
            sign, size = -1 if problem.maximize else 1, 1 + abs(values[0])
            assert sign * (result.bound - values[0]) <= 1e-9 * size
            assert abs(result.objective - values[0]) <= 1e-4 * size
            assert problem.violation(result.x) <= 1e-6
    return result


def random_matrix(rng, n, density=1.0):
    return rng.integers(-20, 21, (n, n)) * (rng.random((n, n)) < density)


def random_qp(rng, whole, real, rows=2, equations=0, pairs=0, top=1):
    """Rows pass near a random point of the box, so that most but not all are feasible."""
    n = whole + real
    lower = np.concatenate([-rng.integers(0, top, whole), -rng.random(real).round(1)])
    upper = np.concatenate([rng.integers(1, top + 1, whole), 2 * rng.random(real).round(1)])
    inside = rng.uniform(lower, upper)
    inside[:whole] = inside[:whole].round()
    A = rng.integers(-5, 10, (rows + equations, n)) * (rng.random((rows + equations, n)) < 0.8)
    return bnb.QP(
        random_matrix(rng, n, rng.choice([0.3, 1])),
        rng.integers(-20, 21, n),
        rng.integers(-5, 5),
        A[:rows],
        (A[:rows] @ inside).round(1) + rng.integers(-3, 6, rows),
        A[rows:],
        (A[rows:] @ inside).round(1),
        np.column_stack([lower, upper]),
        np.arange(n) < whole,
        [rng.choice(n, 2, replace=False) for _ in range(pairs)],
        maximize=rng.random() < 0.5,
    )

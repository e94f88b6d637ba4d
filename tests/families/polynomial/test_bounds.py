import numpy as np
import pytest

import bnb
from bnb.generators import generate
from tests.polynomials import integer_problem, mixed_problem, random_terms, ranked

METHODS = ["splitting", "bisection", "newton"]
TRIANGLE = {(0, 1): 2, (1, 2): 2, (0, 2): 2, (0,): -2, (1,): -2, (2,): -2}  # minus its cut


@pytest.mark.parametrize("method", METHODS)
def test_the_hierarchy_closes_the_gap_of_a_triangles_cut(method):
    problem = bnb.Polynomial(TRIANGLE, (0, 1), 1)
    for order, expected in (None, -2.25), (2, -2):
        result = bnb.bound(problem, method=method, order=order)
        assert result.status == "converged" and expected - 1e-4 < result.bound <= expected


@pytest.mark.parametrize("seed", range(3))
def test_the_methods_agree_though_the_splitting_runs_in_other_coordinates(seed):
    terms = random_terms(np.random.default_rng(seed), 5, 4, 30)
    problem = bnb.Polynomial(terms, (0, 1), [1, 0, 0, 1, 0], complementarity=[(0, 1)])
    found = [bnb.bound(problem, method=method, tolerance=1e-5).bound for method in METHODS]
    assert np.ptp(found) < 2e-3 * abs(found[0]) and max(found) <= bnb.solve(problem).objective


@pytest.mark.parametrize(
    ("relaxation", "method"), [("cuts", "splitting"), ("dnn", "splitting"), ("dnn", "newton")]
)
@pytest.mark.parametrize("seed", [2, 4, 8, 14])
def test_bounds_hold_under_constraints(seed, relaxation, method):
    problem = integer_problem(seed)
    best, result = ranked(problem)[1][0], bnb.bound(problem, relaxation, method, tolerance=1e-2)
    assert 0 <= (best - result.bound) * (-1) ** problem.maximize < np.inf


def test_the_splitting_converges_where_the_relaxation_is_exact(tmp_path):
    (path := tmp_path / "arrow.pip").write_text(generate("arrow", 20, seed=2))
    problem = bnb.read(path)
    result, optimum = bnb.bound(problem), bnb.solve(problem).objective
    assert result.status == "converged" and optimum - 1e-4 < result.bound <= optimum


def test_the_penalty_enforces_an_inequality():
    row = bnb.PolynomialConstraint({(0,): 1, (1,): 1, (2,): 1}, ub=2)
    problem = bnb.Polynomial({(0, 1, 2): -1, (0, 1): -1}, (0, 1), 1, [row])
    assert -1.1 < bnb.bound(problem, tolerance=1e-3).bound <= -1
    assert bnb.bound(problem, method="newton", penalty=1e-3).bound < -1.9


def test_the_moments_are_in_the_users_variables():
    problem = bnb.Polynomial({(0, 0, 0): -1, (0, 1): 1}, [(1, 3), (-2, -1)], [0, 1])
    for relaxation in "cuts", "dnn":
        result = bnb.bound(problem, relaxation)
        assert np.allclose(result.X, np.outer([1, 3, -2], [1, 3, -2]), rtol=1e-2)


@pytest.mark.parametrize(
    ("relaxation", "method"), [("cuts", "splitting"), ("dnn", "splitting"), ("dnn", "newton")]
)
@pytest.mark.parametrize("maximize", [False, True])
def test_the_slack_says_how_much_worse_than_the_bound_a_point_is(relaxation, method, maximize):
    terms = random_terms(np.random.default_rng(0), 5, 4, 30)
    bounds = [(1, 2), (-1, 0), (0, 1), (-1, 2), (3, 3)]
    problem = bnb.Polynomial(terms, bounds, 1, maximize=maximize)
    result, (points, values) = bnb.bound(problem, relaxation, method), ranked(problem)
    v, noise = np.insert(points, 0, 1, axis=1), 1e-3 * np.ptp(values)
    promised = np.sum(v @ result.W * v, axis=1)
    assert np.all(promised <= np.abs(values - result.bound) + noise) and promised.max() > 10 * noise
    assert np.linalg.eigvalsh(result.W)[0] > -1e-9 and abs(np.vdot(result.W, result.X)) < noise


def test_the_slack_of_a_square_is_that_square():
    result = bnb.bound(bnb.Polynomial({(0, 0): 3, (0,): -12, (): 5}, (1, 5)))
    assert np.allclose(result.W, 3 * np.outer([-2, 1], [-2, 1]), atol=1e-2)


def test_batches_change_nothing(monkeypatch):
    terms = random_terms(np.random.default_rng(0), 5, 4, 30)
    problem = bnb.Polynomial(terms, (0, 1), [1, 0, 0, 1, 0], complementarity=[(0, 1)])
    for relaxation in "dnn", "cuts":
        whole = bnb.bound(problem, relaxation, tolerance=1e-2)
        with monkeypatch.context() as patch:
            patch.setattr("relax.moments.algebra.BATCH", 20)
            batched = bnb.bound(problem, relaxation, tolerance=1e-2)
        assert batched.bound == whole.bound and np.array_equal(batched.X, whole.X)


@pytest.mark.parametrize(("relaxation", "method"), [("cuts", "splitting"), ("dnn", "newton")])
def test_a_warm_start_saves_iterations(relaxation, method):
    problem = bnb.Polynomial(random_terms(np.random.default_rng(0), 8, 3, 60), (0, 1), 1)
    cold = bnb.bound(problem, relaxation, method)
    assert bnb.bound(problem, relaxation, method, warm_start=cold).iterations < cold.iterations


def test_what_presolve_settles_needs_no_relaxation():
    assert bnb.bound(bnb.Polynomial({(0, 0, 0): 1}, (1, 0))).status == "infeasible"
    assert bnb.bound(bnb.Polynomial({(0, 0, 0): 1}, (2, 2))).bound == pytest.approx(8)


@pytest.mark.parametrize("relaxation", ["dnn", "cuts"])
def test_an_order_too_low_or_too_high_is_refused(relaxation):
    problem = mixed_problem(13)[0]
    with pytest.raises(bnb.InputError, match="at least 3"):
        bnb.bound(problem, relaxation, order=2)
    with pytest.raises(bnb.InputError, match="too large"):
        bnb.bound(problem, relaxation, order=200)


def test_the_splitting_refuses_a_degree_at_which_its_rows_are_rounded():
    with pytest.raises(bnb.InputError, match="up to degree 52, not 60"):
        bnb.bound(bnb.Polynomial({(0,) * 60: 1, (0,): -1}, (0, 1)), method="splitting")

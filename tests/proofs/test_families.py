"""Proofs of every kind of problem agree with enumeration, and the checker accepts them.

`tests.oracles.assert_solves` does the same for each QP that another test gives it.
"""

import itertools
from collections import Counter

import numpy as np
import pytest

import bnb
from tests import assignments, polynomials
from tests.mixed import KINDS, LP, lattice_points, mixed_model
from tests.oracles import random_qp, ranked
from tests.proofs.files import load
from tests.proving import proved
from tests.small_graphs import largest_clique, largest_stable_set, one_less, random_graph

UNAIDED = bnb.Settings(heuristics=False)
HASTY = bnb.Settings(heuristics=False, relaxation="dnn", largest_clique=3, patience=0.01)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("settings", [LP, HASTY], ids=["lp", "dnn"])
def test_integer_models_with_quadratic_constraints(kind, settings):
    for seed in range(6):
        problem = mixed_model(kind, seed, whole=5, real=0, free=seed % 2)
        points, values = lattice_points(problem)
        worse = points[values > values[:1]]
        result = proved(problem, settings=settings, x0=worse[0] if len(worse) else None)
        assert result.bound == (values[0] if len(values) else np.inf)


@pytest.mark.parametrize("kind", KINDS)
def test_mixed_models_at_any_scale(kind):
    for seed, units in enumerate([1, 1e3, 1e-3]):
        problem = mixed_model(kind, seed, free=seed == 0, units=units)
        plain, result = bnb.solve(problem), proved(problem, node_limit=2000)
        assert result.status == plain.status
        assert result.objective == pytest.approx(plain.objective, 2e-4, 1e-5)


@pytest.mark.parametrize("kind", assignments.KINDS)
def test_assignments(kind):
    for seed in range(3):
        problem = assignments.instance(kind, 5 + seed % 2, seed)
        points, values = assignments.enumerated(problem)
        result = proved(problem, settings=HASTY, x0=points[np.argsort(values)[len(values) // 9]])
        assert result.objective == pytest.approx(problem.value(points[values.argmin()]), 1e-4)


def test_an_assignment_with_spare_locations():
    rng = np.random.default_rng(0)
    problem = bnb.QAP(rng.normal(size=(3, 3)), rng.normal(size=(5, 5)), rng.normal(size=(3, 5)))
    best = min(map(problem.value, itertools.permutations(range(5), 3)))
    assert proved(problem, settings=HASTY).objective == pytest.approx(best)


@pytest.mark.parametrize(
    "kind, oracle", [(bnb.StableSet, largest_stable_set), (bnb.MaxClique, largest_clique)]
)
def test_graphs(kind, oracle):
    nodes = 0
    for seed in range(15):
        best = oracle(edges := random_graph(seed, 20, 45))
        result = proved(kind(edges), settings=HASTY, x0=one_less(best))
        nodes += result.nodes
        assert result.bound == best.sum()
    assert nodes > 15


@pytest.mark.parametrize("settings", [LP, HASTY], ids=["lp", "dnn"])
def test_polynomials_of_degree_two(settings):
    for seed in range(20):
        rng = np.random.default_rng(seed)

        def terms(degree, rng=rng):
            return polynomials.random_terms(rng, 4, degree, 5) | {(): 0.7}

        sides = [(-3.3, 6), (-np.inf, 2), (0.7, 0.7), (-np.inf, np.inf)]
        rows = [bnb.PolynomialConstraint(terms(1 + (seed + k) % 2), *sides[k]) for k in range(4)]
        problem = bnb.Polynomial(terms(2), [(-2, 2)] * 4, 1, rows[seed % 4 :], maximize=seed % 3)
        values = polynomials.ranked(problem)[1]
        result = proved(problem, settings=settings)
        assert result.objective == (pytest.approx(values[0]) if len(values) else None)


def test_variables_that_only_the_rows_bound(tmp_path):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        F, bounds = rng.normal(size=(3, 3)), (None, None) if seed % 2 else (0, None)
        A = np.vstack([F, -F.sum(axis=0)])
        problem = bnb.QP(
            rng.normal(size=(3, 3)), rng.normal(size=3), 0, A, np.ones(4), bounds=bounds
        )
        result = proved(problem, tmp_path / "proof", settings=UNAIDED)
        assert result.objective == pytest.approx(ranked(problem)[1][0], 1e-4, 1e-6)
        assert seed % 2 == 0 or "enclose" in [step["rule"] for step in load(tmp_path / "proof")]


@pytest.mark.parametrize("whole", [False, True])
def test_variables_that_only_a_convex_objective_bounds(whole):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        F, c = rng.normal(size=(3, 3)), 3 * rng.normal(size=3)
        problem = bnb.QP(F @ F.T + np.eye(3), c, bounds=(None, None), integrality=whole)
        best = ranked(bnb.QP(problem.Q, c, bounds=(-9, 9), integrality=whole))[1][0]
        assert proved(problem).objective == pytest.approx(best, 1e-4, 1e-6)


@pytest.mark.parametrize(
    "problem",
    [
        bnb.QP(np.eye(2), bounds=(0.2, 0.8), integrality=1),
        bnb.QP(np.eye(2), A_ub=[1, 1], b_ub=-1),
        bnb.QP(-np.eye(3), A_eq=[2, 2, 2], b_eq=3, bounds=(0, 1), integrality=1),
        bnb.QP(np.eye(3), A_eq=[[1, 1, -1], [1, 1, -1]], b_eq=[0, 0.5], bounds=(0, 1)),
        bnb.QP(np.eye(2), A_ub=[[1, -1], [-1, 1]], b_ub=[-1, -1], bounds=(-1e3, 1e3)),
        bnb.QAP(np.ones((3, 3)), np.ones((3, 3)), fixed={0: 1, 2: 1}),
    ],
)
@pytest.mark.parametrize("settings", [None, LP, HASTY], ids=["auto", "lp", "dnn"])
def test_infeasibility(problem, settings):
    assert proved(problem, settings=settings).status == "infeasible"


def test_the_random_problems_use_every_rule(tmp_path):
    rules, path = Counter(), tmp_path / "proof"
    for seed, settings in itertools.product(range(8), [LP, HASTY]):
        rng = np.random.default_rng(seed)
        weights = rng.integers(10, 20, 12)
        for problem in (
            random_qp(rng, 4, 1, 2, 1, 1, top=4),
            random_qp(rng, 6, 0, 0),
            bnb.QP(np.eye(2), A_ub=[[1, -1], [-1, 1]], b_ub=[-1, -1], bounds=(-1e3, 1e3)),
            bnb.MaxCut(np.triu(rng.integers(0, 3, (7, 7)), 1)),
            bnb.Knapsack(rng.integers(-5, 30, (12, 12)), weights, weights.sum() // 2),
        ):
            proved(problem, path, settings=settings, node_limit=60)
            for step in load(path):
                rules.update([step["rule"], *step])
    known = (
        "propagate monotone mirror point lp farkas psd sums again secants factors members slopes"
    )
    assert [rule for rule in known.split() if not rules[rule]] == []


@pytest.mark.parametrize(
    "name, optimum",
    [
        ("spar125-075-2.in", 10382.4694),
        ("g05_100.0", 1430),
        ("bqp250-1.sparse", -45607),
        ("jeu_100_25_1.txt", 18558),
        ("nug15.dat", 1150),
    ],
)
def test_public_instances(public_data, name, optimum):
    result = proved(bnb.read(next(public_data.rglob(name))))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))

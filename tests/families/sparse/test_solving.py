import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import bnb
from bnb.families import race
from bnb.families.qp.family import QpFamily
from bnb.presolve import presolve
from bnb.runtime.clock import Clock
from bnb.settings import Options
from tests.mixed import KINDS, LP, lattice_points, mixed_model
from tests.oracles import assert_solves, random_qp
from tests.qcqps import scip_optimum

SMALL = Path(__file__).parents[2] / "samples" / "small"
FREE = (None, None)


@pytest.mark.parametrize(
    ("name", "optimum"),
    {
        "blending.lp": 550,
        "cone.lp": 6.3207972894,
        "epigraph.lp": 4,
        "free-integers.lp": -929,
        "humps.pip": -3.0948853605,
        "indicator.lp": -1.25,
        "least-perimeter.lp": 12,
        "semicontinuous.lp": -2,
        "sos.lp": 17,
        "valley.pip": -1,
    }.items(),
)
def test_the_small_models(name, optimum):
    problem = bnb.read(SMALL / name)
    result = bnb.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    assert (result.bound - optimum) * (-1 if problem.maximize else 1) <= 1e-9


@pytest.mark.parametrize("kind", KINDS)
def test_integer_models_agree_with_enumeration(kind):
    for seed in range(12):
        problem = mixed_model(kind, seed, whole=5, real=0, free=seed % 3 == 0)
        points, values = lattice_points(problem)
        worse = points[values > values[:1]] if len(values) else []
        result = bnb.solve(problem, settings=LP, x0=worse[0] if len(worse) else None)
        expected = ("optimal", values[0]) if len(values) else ("infeasible", None)
        assert (result.status, result.objective) == expected


@pytest.mark.parametrize("shape", [(3, 2, 2), (0, 4, 2, 1), (2, 3, 2, 0, 2, 3)], ids=str)
def test_linear_constraints_agree_with_enumeration(shape):
    for seed in range(12):
        assert_solves(random_qp(np.random.default_rng(seed), *shape), settings=LP)


@pytest.mark.parametrize("kind", KINDS)
def test_mixed_models_agree_with_scip_at_any_scale(kind):
    for seed in range(6):
        best = scip_optimum(mixed_model(kind, seed, free=seed % 2))
        problem = mixed_model(kind, seed, free=seed % 2, units=[1, 1e3, 1e-3][seed % 3])
        result = bnb.solve(problem, settings=LP if seed < 3 else None, node_limit=2000)
        assert result.status == ("infeasible" if best is None else "optimal")
        if best is not None:
            assert result.objective == pytest.approx(best, rel=2e-4, abs=2e-3)
            assert result.bound <= best + 2e-3


@pytest.mark.parametrize("seed", range(6))
def test_integer_polynomials_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)

    def terms():
        return {
            tuple(rng.integers(0, 4, rng.integers(1, 6))): int(rng.integers(-9, 10))
            for _ in range(7)
        }

    constraint = bnb.PolynomialConstraint(terms(), ub=3)
    problem = bnb.Polynomial(terms(), [(0, 1), (-2, 2), (-1, 3), (1, 3)], 1, [constraint])
    points = itertools.product(range(2), range(-2, 3), range(-1, 4), range(1, 4))
    best = min((problem.value(x) for x in points if not problem.violation(x)), default=None)
    assert bnb.solve(problem, settings=LP).objective == best


def test_an_objective_in_a_row_is_moved_out_of_it():
    for seed in range(8):
        rng, n = np.random.default_rng(seed), 7
        Q, c = rng.integers(-9, 10, (n, n)), rng.integers(-9, 10, n)
        factor, cost = rng.choice([-2, -1, 0.5, 1], 2)
        sides = [(3, 3), (3, np.inf) if factor * cost > 0 else (-np.inf, 3)][seed % 2]
        row = bnb.QuadraticConstraint(np.pad(Q, (0, 1)), np.append(c, factor), *sides)
        problem = bnb.QP(
            np.zeros((n + 1, n + 1)), np.append(np.ones(n), cost), bounds=[(0, 1)] * n + [FREE],
            integrality=[1] * n + [0], quadratic_constraints=[row],
        )  # fmt: skip
        X = np.array(list(itertools.product((0, 1), repeat=n)))
        t = (3 - ((X @ Q + c) * X).sum(axis=1)) / factor
        (family,) = presolve(problem, Options(), Clock()).families
        assert isinstance(family, QpFamily) and not family.model.quadratics
        result = bnb.solve(
            problem, x0=np.append(X[5], t[5]), settings=bnb.Settings(heuristics=False)
        )
        assert (result.status, result.objective) == ("optimal", (X.sum(axis=1) + cost * t).min())


def test_a_bound_that_nothing_implies_stays_infinite():
    """The infimum of x + y with x·y ≥ 1 is not finite, and no ray shows it."""
    hyperbola = bnb.QuadraticConstraint([[0, 1], [0, 0]], lb=1)
    problem = bnb.QP(np.zeros((2, 2)), 1, bounds=FREE, quadratic_constraints=[hyperbola])
    result = bnb.solve(problem, node_limit=30)
    assert result.bound == -np.inf and result.status != "optimal"
    assert problem.violation(result.x) <= 1e-6


def test_a_model_too_large_for_the_dnn_goes_on_with_the_lp():
    n = 400
    Q = sparse.diags_array(
        [np.resize([3, -2, 4], n - 1), np.resize([-2, 1], n)], offsets=[1, 0], dtype=float
    )
    tight = {"memory": 1 << 20}
    big = bnb.BoxQP(sparse.block_diag([Q] * 3) + sparse.eye_array(3 * n, k=1) * 0.5)
    assert bnb.solve(big, settings=bnb.Settings(relaxation="dnn", **tight)).status == "memory_limit"
    assert bnb.solve(big, settings=bnb.Settings(**tight), node_limit=5).status != "memory_limit"


@pytest.mark.parametrize("winner", ["dnn", "lp"])
def test_either_side_of_a_race_reaches_the_optimum_through_a_checkpoint(
    winner, monkeypatch, tmp_path
):
    monkeypatch.setattr(race, "BUDGET", 0)
    monkeypatch.setattr(race, "HEAD_START", 0)
    monkeypatch.setattr(race._Race, "_winner", lambda _, dnn, lp: dnn if winner == "dnn" else lp)
    monkeypatch.setattr("bnb.parallel.workers.START_AFTER", np.inf)
    weak, branched = bnb.Settings(heuristics=False, patience=1e-6), 0
    for seed in range(6):
        problem = mixed_model("bilinear", seed, whole=7, real=0)
        options = {"checkpoint": tmp_path / f"{seed}.npz", "settings": weak}
        branched += bnb.solve(problem, node_limit=1, **options).status == "node_limit"
        result = bnb.solve(problem, workers=2, **options)
        assert (result.status, result.objective) == ("optimal", lattice_points(problem)[1][0])
    assert branched


def test_the_log_names_the_relaxation_and_what_presolve_did(capsys):
    bnb.solve(mixed_model("big_m", 1), settings=LP, verbose=True)
    log = capsys.readouterr().err
    assert "Sparse LP relaxation" in log and "coefficients tightened" in log


def test_a_bound_within_underflow_of_zero_prints_as_zero():
    result = bnb.solve(bnb.QP(np.eye(2), bounds=(0, 1), integrality=[0, 1]), settings=LP)
    assert result.bound <= 0 and "e-" not in str(result)


def test_a_row_that_highs_refuses_is_named():
    with pytest.raises(bnb.InputError, match="1e20"):
        bnb.solve(bnb.QP(np.zeros((2, 2)), 1, A_ub=[-1e-3, -1e-3], b_ub=-1e18))


def test_an_unknown_relaxation_is_refused():
    with pytest.raises(bnb.InputError, match="auto, dnn, lp"):
        bnb.Settings(relaxation="sdp")

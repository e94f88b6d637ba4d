"""`bound` as a user meets it: refusals, limits, warm starts, sweeps and files."""

import json
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import bnb
from bnb.cli import main
from bnb.runtime.clock import Clock
from tests.oracles import random_matrix, random_qp, ranked

METHODS = "splitting", "bisection", "newton"
Q = random_matrix(np.random.default_rng(0), 30)
QUBO = bnb.QUBO(Q - np.diag((Q + Q.T).sum(axis=1) / 2))
SAMPLE = Path(__file__).parent / "triangle_version_1.npz"
TRIANGLE = bnb.MaxCut(np.ones((3, 3)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"relaxation": "theta"}, "those that do: dnn, cuts, sdp, standard, full, twin$"),
        ({"relaxation": "cuts", "method": "newton"}, "those that do: splitting$"),
        ({"method": "simplex"}, "method must be one of"),
        ({"order": 2}, "order applies to a Polynomial"),
        ({"tolerance": -1}, "tolerance must be"),
        ({"time_limit": float("nan")}, "time_limit must be"),
        ({"penalty": 10}, "not to splitting"),
        ({"method": "newton", "penalty": []}, "empty list"),
        ({"method": "newton", "penalty": [1, "2"]}, "penalty must be"),
        ({"workers": 0}, "workers must be"),
        ({"warm_start": 3}, "warm_start must be"),
        ({"warm_start": SAMPLE}, "with 3 variables"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(bnb.InputError, match=message):
        bnb.bound(QUBO, **arguments)


def test_a_relaxation_too_large_is_refused_with_its_estimate():
    with pytest.raises(bnb.InputError, match=r"order 300001 needs about 1\.3\de\+04 GiB"):
        bnb.bound(bnb.QUBO(sparse.eye_array(300_000)))


def test_an_unbounded_variable_is_refused_by_name():
    with pytest.raises(bnb.InputError, match="variable b is unbounded"):
        bnb.bound(bnb.QP(-np.eye(2), bounds=[(0, 1), (0, None)], names=["a", "b"]))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (bnb.BoxQP([[1, 2], [0, 3]], [1, 1], 2, 2), 28),
        (bnb.QUBO(np.zeros((3, 3))), 0),
        (bnb.StandardQP([[3.25]]), 3.25),
        (bnb.StandardQP(np.ones((4, 4))), 1),
        (bnb.BoxQP([[1]], [-1]), -0.25),
        (bnb.BoxQP(np.eye(3), lower=-1), 0),
        (bnb.QP(-np.eye(2), offset=1, A_ub=[1, 1], b_ub=1), 0),
        (bnb.QP(np.eye(2), A_eq=[[1, 1], [1, -1]], b_eq=[2, 0]), 2),
    ],
)
def test_degenerate_problems(problem, optimum, method):
    result = bnb.bound(problem, method=method)
    assert optimum - 1e-4 <= result.bound <= optimum
    assert result.X.shape == result.W.shape == (problem.size + 1,) * 2


@pytest.mark.parametrize("method", METHODS)
def test_the_relaxation_proves_infeasibility(method):
    """Its LP is feasible, but only at x = ½ with no variance, which a binary must have."""
    A = 1 - np.eye(3)
    problem = bnb.QP(np.eye(3), A_eq=A, b_eq=1, bounds=(0, 1), integrality=1, maximize=True)
    result = bnb.bound(problem, method=method)
    assert (result.status, result.bound, result.X) == ("infeasible", -np.inf, None)
    assert result.iterations > 0
    assert result.to_dict()["bound"] is None


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_objectives_scale_does_not_matter(method, scale):
    scaled = bnb.bound(bnb.QUBO(QUBO.Q * scale), method=method, tolerance=1e-5)
    assert scaled.bound / scale == pytest.approx(bnb.bound(QUBO).bound, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_run_stopped_after_any_number_of_iterations_has_a_valid_bound(method, monkeypatch):
    problem = random_qp(np.random.default_rng(2), 4, 2, 2)
    best, sign, counts = ranked(problem)[1][0], -1 if problem.maximize else 1, set()
    for allowed in range(0, 90, 2):
        looks = iter(range(allowed, -1000, -1))
        monkeypatch.setattr(Clock, "remaining", property(lambda _, looks=looks: next(looks)))
        result = bnb.bound(problem, method=method, tolerance=0)
        assert result.status == "time_limit"
        assert -np.inf < sign * result.bound <= sign * best
        assert np.isfinite([result.X, result.W]).all()
        counts.add(result.iterations)
    assert len(counts) > 30


@pytest.mark.parametrize("penalty", [None, [1e3, 1e5]])
def test_ctrl_c_returns_the_bound_so_far(penalty, monkeypatch):
    from relax.lagrangian.distance import Distance

    monkeypatch.setattr(Distance, "refine", lambda *_: signal.raise_signal(signal.SIGINT))
    result = bnb.bound(QUBO, method="newton", penalty=penalty)
    assert (result.status, result.iterations) == ("interrupted", 20)
    assert np.isfinite(result.bound)


@pytest.mark.parametrize(
    ("relaxation", "method"), [("cuts", "splitting"), *(("dnn", method) for method in METHODS)]
)
def test_a_saved_result_loads_and_shortens_the_next_run(relaxation, method, tmp_path):
    first = bnb.bound(QUBO, relaxation, method, tolerance=1e-5)
    first.save(tmp_path / "root.npz")
    loaded = bnb.BoundResult.load(tmp_path / "root.npz")
    assert (loaded.to_dict(), loaded.history[1:]) == (first.to_dict(), first.history[1:])
    assert np.array_equal([loaded.X, loaded.W], [first.X, first.W])
    again = bnb.bound(QUBO, relaxation, method, tolerance=1e-5, warm_start=loaded)
    assert again.bound == pytest.approx(first.bound, rel=5e-5)
    assert again.iterations <= first.iterations / 2


@pytest.mark.parametrize("relaxation", ["sdp", "standard", "full", "dnn"])
def test_a_start_from_a_tighter_relaxation_does_not_tighten_the_bound(relaxation):
    warm = bnb.bound(QUBO, relaxation, warm_start=bnb.bound(QUBO, "cuts"))
    assert max(moment.bound for moment in warm.history) == pytest.approx(
        bnb.bound(QUBO, relaxation).bound, rel=1e-5
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_scrambled_start_proves_nothing_false(method):
    problem, rng = random_qp(np.random.default_rng(2), 4, 2, 3), np.random.default_rng(0)
    relaxation = "cuts" if method == "splitting" else "dnn"
    first, sign = bnb.bound(problem, relaxation, method), -1 if problem.maximize else 1
    for _ in range(4):
        warm = {
            name: array + rng.integers(-3, 4, array.shape) * (rng.random(array.shape) < 0.2)
            for name, array in first.warm.items()
        }
        start = replace(first, warm=warm)  # from which Newton's bound may creep for long
        result = bnb.bound(problem, relaxation, method, warm_start=start, time_limit=0.5)
        assert sign * result.bound <= sign * ranked(problem)[1][0]


@pytest.mark.parametrize("key", [[1, 2], [2, 0, 3], [1, 2, 99]])
def test_a_start_cannot_bring_a_false_cut(key):
    """An even clique such as (1, 2) would say that x₀ ≥ ¼."""
    problem = bnb.BoxQP(np.zeros((2, 2)), [1, 1])
    first = bnb.bound(problem, "cuts")
    cut = {"cliques": np.array([key + [0] * (7 - len(key))]), "cliques_multipliers": np.ones(1)}
    assert bnb.bound(problem, "cuts", warm_start=replace(first, warm=first.warm | cut)).bound <= 0


@pytest.mark.parametrize("relaxation", ["sdp", "standard", "dnn", "cuts"])
def test_a_dense_problem_converges(relaxation):
    assert bnb.bound(QUBO, relaxation).status == "converged"


def test_the_first_version_of_the_file_still_loads():
    loaded = bnb.BoundResult.load(SAMPLE)
    assert (loaded.sense, loaded.bound) == ("max", pytest.approx(2.25, rel=1e-5))
    assert bnb.bound(TRIANGLE, "sdp", warm_start=SAMPLE).iterations < loaded.iterations


def test_other_files_are_refused(tmp_path):
    with np.load(SAMPLE) as data:
        np.savez(tmp_path / "newer.npz", **{**data, "version": 2})
        np.savez(tmp_path / "pickled.npz", **{**data, "X": np.array([None])})
    np.save(tmp_path / "array.npy", Q)
    (tmp_path / "cut.npz").write_bytes(SAMPLE.read_bytes()[:900])
    causes = {"newer.npz": "version 2", "absent.npz": "No such file"}
    for name in "newer.npz", "absent.npz", "pickled.npz", "array.npy", "cut.npz":
        with pytest.raises(bnb.InputError, match=causes.get(name, "not a saved bound")):
            bnb.BoundResult.load(tmp_path / name)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_sweep_returns_the_best_penalty(workers):
    options = {"method": "newton", "tolerance": 1e-4}
    swept = bnb.bound(QUBO, penalty=[1, 1e5, 10], workers=workers, **options)
    alone = bnb.bound(QUBO, penalty=1e5, **options)
    assert (swept.status, swept.penalty, swept.bound) == ("converged", 1e5, alone.bound)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_sweep_without_time_still_has_a_bound(workers):
    result = bnb.bound(QUBO, method="newton", penalty=[1, 10], workers=workers, time_limit=0)
    assert result.status == "time_limit"
    assert np.isfinite(result.bound)


def test_the_command_prints_json_and_saves(instances, tmp_path, capsys):
    file, saved = instances / "cut40.mc", tmp_path / "cut.npz"
    assert main(["bound", str(file), "--relaxation", "sdp", "--json", "--save", str(saved)]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out) == bnb.BoundResult.load(saved).to_dict()
    assert json.loads(out)["bound"] == bnb.bound(bnb.read(file), "sdp").bound
    assert "estimate" in err


def test_the_library_is_silent(capsys):
    assert "converged" in str(bnb.bound(TRIANGLE))
    assert capsys.readouterr() == ("", "")


def test_the_log_says_how_the_file_was_read(instances, capsys):
    bnb.bound(bnb.read(instances / "sites5.csv"), verbose=True)
    assert "x'Qx over binary x" in capsys.readouterr().err

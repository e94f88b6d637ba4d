import json
import sys
from itertools import permutations, product

import networkx as nx
import numpy as np
import pytest

import bnb
from scripts.benchmark import __main__ as benchmark
from scripts.benchmark import agreement, biqbin, process, profile, report, scs_dnn
from scripts.benchmark.records import Records, Run, Task
from tests.qcqps import scip_optimum

RNG = np.random.default_rng(0)
A, B, C = RNG.integers(-5, 9, (3, 4, 4))
GRAPH = nx.gnp_random_graph(7, 0.4, seed=1)
DISCRETE = [
    bnb.QUBO(A),
    bnb.MaxCut(GRAPH),
    bnb.Knapsack(B, [3, 4, 5, 6], 11),
    bnb.QP(
        A,
        C[0],
        3,
        A_eq=[1, 1, 1, 1],
        b_eq=2,
        bounds=(0, 1),
        integrality=1,
        complementarity=[(0, 1)],
    ),
    bnb.QAP(A, B, C),
    bnb.StableSet(GRAPH),
    bnb.MaxClique(GRAPH),
]
CUBIC = bnb.Polynomial(
    {(0, 1, 2): -3, (0, 0): 1, (1,): 1, (): 5},
    (0, 1),
    1,
    [bnb.PolynomialConstraint({(0,): 1}, 1, 2)],
)


def run(seconds, status="optimal", **fields):
    return Run(status, {"process": seconds + 1, "solver": seconds}, 100.0, **fields)


def enumerated(problem):
    n = problem.size
    points = permutations(range(n)) if isinstance(problem, bnb.QAP) else product((0, 1), repeat=n)
    values = [problem.value(x) for x in points if problem.violation(x) == 0]
    return max(values) if problem.maximize else min(values)


@pytest.mark.parametrize("problem", [*DISCRETE, CUBIC, bnb.QAP(A, B, fixed={0: 2})], ids=repr)
def test_scips_formulations_have_the_enumerated_optimum(problem):
    assert scip_optimum(problem) == pytest.approx(enumerated(problem), abs=1e-5)


@pytest.mark.parametrize("problem", [*DISCRETE, bnb.BoxQP(A, B[0], -1, 2)], ids=repr)
def test_scs_gets_our_relaxation(problem):
    scs = pytest.importorskip("scs")
    data, cones, unit = scs_dnn.conic_form(scs_dnn.relaxation(problem))
    info = scs.solve(data, cones, eps_abs=1e-7, eps_rel=1e-7, verbose=False)["info"]
    value = (-1 if problem.maximize else 1) * unit * info["dobj"] + problem.offset
    assert value == pytest.approx(bnb.bound(problem).bound, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("problem", [*DISCRETE[:2], bnb.QUBO(B, maximize=True)], ids=repr)
def test_biqbins_cuts_weigh_the_objective(problem):
    weights = biqbin.cut_weights(problem)
    assert biqbin.applies(problem, Task())
    assert len(weights) == problem.size + (not isinstance(problem, bnb.MaxCut))
    for x in product((0, 1), repeat=problem.size):
        side = np.append(x, 0)[: len(weights)]
        assert side @ weights @ (1 - side) == problem.value(x) * (1 if problem.maximize else -1)


def test_biqbin_takes_only_what_it_solves_exactly():
    assert not any(
        biqbin.applies(p, Task()) for p in [*DISCRETE[2:], bnb.QUBO(A / 3), bnb.BoxQP(A)]
    )
    assert not biqbin.applies(DISCRETE[0], Task(gap=0.01))


def test_biqbins_time_out_keeps_its_root_bound():
    text = "Root node bound = 9.5\nBest value = 7\nSolution = ( 1 3 )\nWall clock time = 2.10 s\n"
    answer = biqbin.parse(bnb.QUBO(A), text)
    assert (answer["status"], answer["bound"], answer["seconds"]) == ("time_limit", -9.5, 2.1)
    assert answer["x"].tolist() == [1, 0, 1, 0]


def test_the_shifted_geometric_mean():
    assert report.shifted_geometric_mean([1, 7], 1) == pytest.approx(3)


def test_a_time_out_makes_the_ratio_a_bound():
    late, overrun = run(3, "time_limit"), run(11)
    ratios = [
        report.ratio([pair], "solver", 10, 0)
        for pair in [
            (run(2), run(8)),
            (run(2), late),
            (run(2), overrun),
            (late, run(5)),
            (late, late),
        ]
    ]
    assert ratios == ["4", "≥ 5", "≥ 5", "≤ 0.5", "~ 1"]
    pairs = [(run(2), run(8)), (run(2), late), (late, late)]
    expected = [[1, 1, np.inf], [4, np.inf, np.inf]]
    assert profile.relative_times(pairs, "solver", 10).tolist() == expected


def test_the_report_names_the_worst_instance_and_leaves_a_peers_failure_out():
    runs = {
        "cuts/a": {"bnb": run(0.01), "SCIP": run(8)},
        "cuts/b": {"bnb": run(0.2), "SCIP": run(0.1)},
        "cuts/c": {"bnb": run(0.01), "SCIP": run(0.01, "failed", remark="exit 1")},
        "alone/d": {"bnb": run(2)},
    }
    text = report.markdown(runs, Task(time_limit=10), 0, [])
    assert "| cuts | SCIP | 2 | 2 | 2 | 0.0447 | 0.894 | 20 | 0.5 (b) | 1 | 100 | 100 |" in text
    assert "| alone |  | 1 | 1 |  | 2 |  |  |  |  | 100 |  |" in text
    assert "- c: SCIP: failed exit 1" in text


def test_the_default_shift_keeps_the_ratio_of_short_times():
    pairs = [(run(0.01), run(1)), (run(0.3), run(30))]
    assert float(report.ratio(pairs, "solver", 60, benchmark.SHIFT)) == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize(
    ("answers", "status", "seconds"),
    [
        ([("solved", 1, 1e-3), ("solved", 2, 1e-7)], "converged", 2),
        ([("solved", 1, 1e-3), ("inaccurate", 10.1, 1e-7)], "converged", 10),
        ([("inaccurate", 10.1, 1e-3)], "time_limit", 10.1),
    ],
)
def test_scs_is_charged_for_its_first_run_that_reaches_our_bound(
    monkeypatch, tmp_path, answers, status, seconds
):
    problem, left = bnb.StableSet(GRAPH), iter(answers)

    def execute(*_):
        status, seconds, error = next(left)
        values = [-(3 + error) / scs_dnn.conic_form(scs_dnn.relaxation(problem))[2]] * 2
        answer = {"status": status, "seconds": seconds, "values": values}
        return process.Process(seconds + 1, 100, 0, json.dumps(answer), "")

    monkeypatch.setattr(scs_dnn, "execute", execute)
    measured = scs_dnn.run(problem, Task("bound", time_limit=10), tmp_path, reference=3)
    assert (measured.status, measured.seconds["solver"]) == (status, seconds)


def test_contradictions_are_found():
    def faults(other, maximize=False, exact=True):
        runs = {"bnb": run(1, bound=1e6, objective=1e6), "SCIP": other}
        return list(agreement.disagreements(runs, Task(), maximize, exact))

    assert faults(run(1, "time_limit", bound=9e5, objective=1e6 + 1)) == []
    assert faults(run(1, objective=1e6 - 1), exact=False) == []
    assert "of bnb cuts off" in faults(run(1, objective=1e6 - 1))[0]
    assert "of SCIP cuts off" in faults(run(1, bound=1e6 - 1), maximize=True)[0]
    assert "violates" in faults(run(1, objective=0, violation=1))[0]
    assert "infeasible" in faults(run(1, "infeasible"))[0]
    assert "unbounded" in faults(run(1, "unbounded"))[0]
    bounds = {"bnb": run(1, "converged", bound=5.0), "SCS": run(1, "converged", bound=5.01)}
    assert len(list(agreement.disagreements(bounds, Task("bound"), False, False))) == 1


def test_it_resumes_and_never_mixes_tasks(monkeypatch, tmp_path, instances, capsys):
    calls = []

    def measure(solver, path, *_):
        if solver == "BiqBin":
            return None
        calls.append((path.name, solver))
        if len(calls) == 3:
            raise KeyboardInterrupt
        return run(1 if solver == "bnb" else 4)

    monkeypatch.setattr(benchmark, "measure", measure)
    monkeypatch.setattr(profile, "draw_profile", lambda *_: None)
    line = [str(instances / "cut40.mc"), str(instances / "box60.in"), "--output", str(tmp_path)]
    assert [benchmark.main(line) for _ in range(3)] == [130, 0, 0]
    assert calls[2:] == [("box60.in", "bnb"), ("box60.in", "bnb"), ("box60.in", "SCIP")]
    assert "| instances | SCIP | 2 | 2 | 2 | 1 | 4 | 4 |" in (tmp_path / "report.md").read_text()
    assert benchmark.main([*line, "--redo", "bnb"]) == 0
    assert [solver for _, solver in calls[5:]] == ["bnb", "bnb"]
    assert benchmark.main([*line, "--time-limit", "5"]) == 2
    assert "another output folder" in capsys.readouterr().err


def test_a_record_of_version_1_loads(tmp_path):
    stored = {"status": "optimal", "seconds": {"process": 2, "solver": 1}, "megabytes": 100}
    task = {"command": "solve", "time_limit": 60, "gap": None, "tolerance": 1e-6}
    path = tmp_path / "runs.json"
    path.write_text(json.dumps({"version": 1, "task": task, "runs": {"a": {"bnb": stored}}}))
    assert Records.open(path, Task()).runs == {"a": {"bnb": run(1)}}
    path.write_text("{")
    with pytest.raises(bnb.InputError, match="not a benchmark record"):
        Records.open(path, Task())


def test_a_solver_that_overruns_is_killed_and_one_that_fails_is_reported(monkeypatch, tmp_path):
    crash = process.execute([sys.executable, "-c", "raise SystemExit('broken')"], 60, tmp_path)
    assert crash.answer() == {"status": "failed", "remark": "exit 1: broken"}
    monkeypatch.setattr(process, "GRACE", 0)
    asleep = process.execute([sys.executable, "-c", "import time; time.sleep(99)"], 0.1, tmp_path)
    assert asleep.answer()["status"] == "time_limit"


def test_a_whole_benchmark(tmp_path):
    pytest.importorskip("pyscipopt")
    pytest.importorskip("matplotlib")
    (tmp_path / "square.mc").write_text("4 4\n1 2 1\n2 3 1\n3 4 1\n1 4 1\n")
    assert benchmark.main([str(tmp_path / "square.mc"), "--output", str(tmp_path)]) == 0
    (runs,) = Records.open(tmp_path / "runs.json", Task()).runs.values()
    assert {name: run.objective for name, run in runs.items()} == {"bnb": 4, "SCIP": 4}
    assert all(0 < run.seconds["solver"] < run.seconds["process"] for run in runs.values())
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")


def test_a_whole_benchmark_of_bounds(tmp_path, instances):
    pytest.importorskip("scs")
    pytest.importorskip("matplotlib")
    line = [str(instances / "random20.clq"), "--bound", "--output", str(tmp_path)]
    assert benchmark.main(line) == 0
    (runs,) = Records.open(tmp_path / "runs.json", Task("bound")).runs.values()
    assert runs["SCS"].bound == pytest.approx(runs["bnb"].bound, rel=1e-5)

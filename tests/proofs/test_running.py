"""Proofs with limits, workers and checkpoints, from the command line, and what is refused."""

import json
from pathlib import Path

import numpy as np
import pytest

import bnb
from bnb.checker import verdict
from bnb.cli import main
from bnb.parallel import workers
from tests import assignments
from tests.mixed import LP, mixed_model
from tests.proofs.samples import SAMPLES
from tests.proving import proved
from tests.small_graphs import random_graph

WEAK = bnb.Settings(heuristics=False, largest_clique=2, patience=0.01)
CUT = bnb.MaxCut(np.triu(np.random.default_rng(0).integers(0, 2, (22, 22)), 1))
TREES = {
    "dnn": (CUT, WEAK),
    "lp": (mixed_model("rlt", 3, whole=6, real=1), LP),
    "assignment": (assignments.instance("grid", 7, 0), WEAK),
    "graph": (bnb.StableSet(random_graph(3, 45, 50)), WEAK),
}


@pytest.mark.parametrize("kind", TREES)
def test_a_proof_goes_on_through_checkpoints(kind, tmp_path):
    (problem, settings), statuses = TREES[kind], []
    options = {"settings": settings, "checkpoint": tmp_path / "saved.npz"}
    for limit in 0, 1, 2, None:
        statuses.append(proved(problem, tmp_path / "proof", node_limit=limit, **options).status)
    assert statuses[:2] == ["node_limit"] * 2
    assert statuses[-1] == "optimal"


@pytest.mark.parametrize("kind", TREES)
def test_workers_send_their_steps(kind, monkeypatch):
    monkeypatch.setattr(workers, "START_AFTER", 0 if kind == "dnn" else np.inf)
    problem, settings = TREES[kind]
    result = proved(problem, settings=settings, workers=2)
    assert result.objective == pytest.approx(bnb.solve(problem).objective, 1e-4)
    assert result.nodes > 2


@pytest.mark.parametrize("kind", TREES)
def test_a_search_may_stop_at_any_look_at_the_clock(kind, monkeypatch):
    problem, settings = TREES[kind]
    for looks in 0, 3, 10, 40, 150:
        left = iter(range(looks))

        def reason(_, left=left):
            return None if next(left, None) is not None else "time_limit"

        monkeypatch.setattr("bnb.runtime.clock.Clock.reason", property(reason))
        assert proved(problem, settings=settings).status in ("time_limit", "optimal")


def test_a_checkpoint_without_its_steps_is_refused(tmp_path):
    saved, proof = tmp_path / "saved.npz", tmp_path / "proof"
    bnb.solve(CUT, settings=WEAK, node_limit=1, proof=proof, checkpoint=saved)
    before = proof.read_bytes()
    with pytest.raises(bnb.InputError, match="gap that it began with"):
        bnb.solve(CUT, settings=WEAK, proof=proof, checkpoint=saved, gap=0.1)
    with pytest.raises(bnb.InputError, match="other settings"):
        bnb.solve(CUT, settings=LP, proof=proof, checkpoint=saved)
    with pytest.warns(RuntimeWarning, match="starts again"):
        bnb.solve(CUT, settings=WEAK, node_limit=2, checkpoint=saved)
    for path in proof, tmp_path / "other":
        with pytest.raises(bnb.InputError, match="steps that led to it"):
            bnb.solve(CUT, proof=path, checkpoint=saved)
    assert proof.read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["proof", "saved.npz"]


@pytest.mark.parametrize(
    "problem, options, cause",
    [
        (bnb.Polynomial({(0, 0, 1): 1}, (0, 1)), {}, "degree 3"),
        (bnb.QP(np.eye(2), bounds=(0, 1), sos1=[[0, 1]]), {}, "SOS"),
        (bnb.QUBO([[1e-60]]), {}, "rescale"),
        (CUT, {"solutions": 2}, "one optimum"),
    ],
)
def test_what_no_proof_covers_is_refused(problem, options, cause, tmp_path):
    with pytest.raises(bnb.InputError, match=cause):
        bnb.solve(problem, proof=tmp_path / "proof", **options)
    assert not list(tmp_path.iterdir())


def test_a_failed_run_keeps_the_earlier_proof(tmp_path):
    (path := tmp_path / "proof").write_text("earlier")
    with pytest.raises(ZeroDivisionError):
        bnb.solve(CUT, proof=path, callback=lambda _: 1 / 0)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_the_checker_decides_what_is_optimal(tmp_path):
    result = bnb.solve(CUT, gap=0.2, settings=WEAK, proof=tmp_path / "proof")
    assert result.status == "optimal"
    assert result.bound > result.objective
    assert bnb.verify(CUT, tmp_path / "proof").status == "gap_limit"


def test_the_ray_of_an_unbounded_problem_is_not_claimed(tmp_path):
    problem = bnb.QP(-np.eye(2))
    assert bnb.solve(problem, proof=tmp_path / "proof").status == "unbounded"
    found = bnb.verify(problem, tmp_path / "proof")
    assert (found.valid, found.status, found.bound) == (True, "stalled", -np.inf)


def test_the_log_says_what_is_switched_off():
    notes = " ".join(proved(CUT, method="newton").notes)
    assert "only rules that the checker knows" in notes
    assert "not newton" in notes


def test_the_command_and_its_exit_statuses(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["generate", "maxcut", "12", "-o", "a.mc"])
    main(["generate", "maxcut", "12", "-o", "b.mc", "--seed", "1"])
    assert main(["solve", "a.mc", "--proof", "a.proof", "--json", "--quiet"]) == 0
    solved = json.loads(capsys.readouterr().out)
    monkeypatch.setattr(verdict, "PROGRESS_SECONDS", -1)
    assert main(["verify", "a.mc", "a.proof", "--json"]) == 0
    out, progress = capsys.readouterr()
    claims = {key: solved[key] for key in ("status", "objective", "bound")} | {"valid": True}
    assert claims.items() <= json.loads(out).items()
    assert "steps checked" in progress
    assert main(["verify", "b.mc", "a.proof"]) == 1
    assert "NOT valid: step" in capsys.readouterr().out
    assert main(["verify", "a.mc", "b.mc"]) == main(["verify", "a.mc", "absent"]) == 2
    assert main(["solve", "a.mc", "--proof", "a.mc"]) == 2


@pytest.mark.parametrize("name", SAMPLES)
def test_proofs_of_version_1_stay_valid(name):
    problem, _, optimum = SAMPLES[name]
    found = bnb.verify(problem, Path(__file__).parent / "version_1" / f"{name}.proof")
    assert (found.valid, found.status) == (True, "optimal")
    assert found.objective == pytest.approx(optimum, 1e-4)

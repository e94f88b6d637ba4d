"""Workers and checkpoints with the real family of each problem class."""

import math
import pickle
import shutil

import pytest

import bnb
from bnb.parallel.parcels import pack
from bnb.presolve import presolve
from bnb.runtime.clock import Clock
from bnb.settings import DEFAULT_GAP, Options
from bnb.tree.checkpoint import VERSION, read_checkpoint
from bnb.tree.fingerprint import fingerprint
from tests.tree.samples import FOLDER, PROBLEMS, SINCE, WEAK


@pytest.fixture(scope="module", params=PROBLEMS)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def reference(name):
    """The result of a plain run."""
    result = bnb.solve(PROBLEMS[name]())
    assert result.status == "optimal"
    return result


def assert_same_optimum(result, reference):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(reference.objective, rel=DEFAULT_GAP)


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_stored_checkpoint_resumes_with_its_tree(name, reference, version, tmp_path):
    if version < SINCE.get(name, 1):
        pytest.skip("that version had no such family")
    sample = FOLDER / str(version) / f"{name}.npz"
    path, saved = shutil.copy(sample, tmp_path), read_checkpoint(sample)
    assert saved.version == version and any(tree.open_nodes for tree in saved.trees)
    idle = bnb.solve(reference.problem, checkpoint=path, node_limit=0)
    assert idle.nodes == sum(tree.nodes for tree in saved.trees)
    assert described(read_checkpoint(path)) == described(saved)
    result = bnb.solve(reference.problem, checkpoint=path)
    assert all(any(note.startswith("Resumed") for note in run.notes) for run in (idle, result))
    assert_same_optimum(result, reference)


def described(snapshot):
    return [
        sorted((node.bound, node.path, fingerprint(node.region)) for node in tree.open_nodes)
        for tree in snapshot.trees
    ]


def test_tasks_and_a_resumed_tree_reach_the_optimum(reference, monkeypatch, tmp_path):
    monkeypatch.setattr("bnb.parallel.workers.START_AFTER", math.inf)
    options = {"checkpoint": tmp_path / "search.npz", "enumeration": False}
    bnb.solve(reference.problem, workers=2, node_limit=3, **options | WEAK)
    result = bnb.solve(reference.problem, workers=3, **options)
    assert any(note.startswith("Resumed") for note in result.notes)
    assert_same_optimum(result, reference)


def test_a_family_that_has_worked_reaches_a_worker_unchanged(reference, monkeypatch):
    plan = presolve(reference.problem, Options(**WEAK), Clock())
    families = plan.families
    before = fingerprint(families)
    monkeypatch.setattr("bnb.api.solving.presolve", lambda *_: plan)
    bnb.solve(reference.problem, node_limit=2)
    assert fingerprint(pickle.loads(pack(families))) == before

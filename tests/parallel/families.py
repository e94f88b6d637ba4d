"""A small problem of each family that branches, for searches with real workers."""

import math
import time
from operator import attrgetter

import bnb
from bnb.parallel.pool import WorkerPool
from tests.tree.samples import PROBLEMS, WEAK

BRANCHING = "MaxCut Knapsack QAP StableSet Polynomial QP parts sparse sparse_clique"
FAMILIES = {name: PROBLEMS[name] for name in BRANCHING.split()}


def assert_same_tree_with_workers(name, monkeypatch, workers=2):
    """The coordinator runs no task itself, so all of them cross to the workers and back."""
    options = WEAK | {"workers": workers, "node_limit": 25}
    with monkeypatch.context() as patch:
        patch.setattr("bnb.parallel.workers.START_AFTER", math.inf)
        alone = bnb.solve(FAMILIES[name](), **options)
    deadline = time.monotonic() + 120

    def wait(pool, expired):
        assert time.monotonic() < deadline
        pool.exchange(0.01)

    monkeypatch.setattr(WorkerPool, "work", wait)
    monkeypatch.setattr("bnb.parallel.workers.START_AFTER", 0)
    result = bnb.solve(FAMILIES[name](), **options)
    assert alone.nodes > 2
    facts = attrgetter("status", "nodes", "objective", "bound", "notes")
    assert facts(result) == facts(alone), (facts(result), facts(alone))

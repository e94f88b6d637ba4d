import tracemalloc

import numpy as np
import pytest

import bnb
from bnb.tree.family import Node
from bnb.tree.queue import NodeQueue, footprint
from tests.tree.toy import Toy, posed, random_matrix


def node(bound, warm=None):
    return Node(bound, {"fixed": np.zeros(3)}, warm)


def ballast():
    return {"W": np.zeros(1000)}


def test_the_best_bound_leaves_first_and_ties_in_order_of_arrival():
    nodes = [node(bound) for bound in (3, 1, 2, 1)]
    queue = NodeQueue(1e9)
    queue.extend(nodes)
    expected = [nodes[1], nodes[3], nodes[2], nodes[0]]
    assert list(queue) == expected
    assert [queue.pop() for _ in nodes] == expected
    assert (queue.bytes, queue.bound) == (0, np.inf)


def test_a_shared_warm_start_counts_once_until_its_last_user_leaves():
    warm, queue = ballast(), NodeQueue(1e9)
    queue.extend([node(0, warm), node(1, warm)])
    assert queue.bytes == footprint(node(0, warm)) + footprint(node(1))
    queue.pop()
    assert queue.bytes == footprint(node(1, warm))
    assert queue.prune(1) == 1
    assert queue.bytes == 0


def test_near_the_budget_new_nodes_leave_first_and_still_count_towards_the_bound():
    queue = NodeQueue(12 * footprint(node(0)))
    queue.extend(node(bound) for bound in range(1, 11))
    queue.extend([node(30), node(20)])
    assert queue.bound == 1
    assert queue.pop().bound == 20
    assert queue.prune(8) == 8
    queue.always_dive = True
    queue.extend([node(0.5)])
    assert queue.bound == 0.5


def test_at_the_budget_the_worst_nodes_lose_their_warm_starts():
    queue = NodeQueue(5 * footprint(node(0, ballast())))
    queue.extend(node(bound, ballast()) for bound in range(10))
    warm = [item.warm is not None for item in queue]
    assert [item.bound for item in queue] == list(range(10))
    assert warm == sorted(warm, reverse=True) and 0 < sum(warm) < 5
    assert queue.bytes <= queue.budget


@pytest.mark.parametrize("workers", [1, 4])
def test_ten_thousand_open_nodes_stay_within_the_budget(monkeypatch, tmp_path, workers):
    """Measured by the allocator, not by the queue's own count, and with the checkpoint written."""
    monkeypatch.setattr("bnb.parallel.workers.START_AFTER", np.inf)
    monkeypatch.setattr(Toy, "bound", lambda _, fixed: len(fixed) - 1000.0)  # breadth first
    problem, budget = posed(monkeypatch, Toy(random_matrix(60, 0), warm_size=200)), 29e6
    options = {"settings": bnb.Settings(memory=budget), "workers": workers}
    bnb.solve(problem, node_limit=2, **options)  # imports are not the search's memory
    tracemalloc.start()
    try:
        result = bnb.solve(problem, node_limit=14_000, checkpoint=tmp_path / "c.npz", **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 10_000 <= result.history[-1].open_nodes < result.nodes  # a dive has reached leaves
    assert budget / 2 < peak <= budget

"""The simulation of many workers."""

import pytest

import bnb
from scripts.recording import Expansion, Recording, record
from scripts.replay import COORDINATOR, FEW_NODES, Network, Simulation

FREE = Network(0, 0, float("inf"))


def binary_tree(depth):
    """Each node takes a second."""
    count, nodes = 2 ** (depth + 1) - 1, {}
    for path in range(count):
        children = [(child, 0.0) for child in (2 * path + 1, 2 * path + 2) if child < count]
        nodes[path] = Expansion(1.0, 1.0, 1.0, children, 100, 0.0, 0.0)
    return Recording("tree", "optimal", value=1.0, nodes=nodes)


@pytest.mark.parametrize("workers, seconds", [(1, 63), (2, 32), (4, 17), (64, 6)])
def test_equal_nodes_take_the_time_of_a_list_schedule(workers, seconds):
    run = Simulation(binary_tree(5), workers, FREE).run()
    assert (run.nodes, run.work) == (63, 63)
    assert run.seconds == pytest.approx(seconds, abs=0.5)


def test_the_cause_of_idling_is_named():
    assert Simulation(binary_tree(5), 64, FREE).run().cause == FEW_NODES
    assert Simulation(binary_tree(11), 20, Network(0, 0.2)).run().cause == COORDINATOR


def test_a_recording_holds_the_tree_and_survives_its_file(instances, tmp_path):
    recording = record(instances / "floor12.dat", 60)
    recording.save(tmp_path / "tree.json")
    run = Simulation(Recording.load(tmp_path / "tree.json"), 2, Network()).run()
    assert len(recording.nodes) == bnb.solve(bnb.read(instances / "floor12.dat")).nodes
    assert run.work == pytest.approx(sum(node.seconds for node in recording.nodes.values()))

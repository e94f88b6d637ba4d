"""A real Dask cluster on this machine's loopback interface."""

import json
import math
import os
import socket

import joblib
import pytest

import bnb
from bnb.cli import main
from tests.parallel.families import FAMILIES, assert_same_tree_with_workers
from tests.tree.toy import Remote, Toy, eventually, optimum, posed, random_matrix, signed_in

distributed = pytest.importorskip("distributed")

Q = random_matrix(12, 2)


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


@pytest.fixture
def problem(monkeypatch, tmp_path):
    return posed(monkeypatch, Remote(Q, folder=tmp_path, coordinator=os.getpid()))


def nodes_with_two_workers(monkeypatch):
    monkeypatch.setattr("bnb.parallel.workers.START_AFTER", math.inf)
    return bnb.solve(posed(monkeypatch, Toy(Q)), workers=2).nodes


def test_the_command_searches_the_same_tree_on_a_scheduler(
    cluster, problem, monkeypatch, tmp_path, capsys
):
    monkeypatch.setattr(bnb, "read", lambda *_: problem, raising=False)
    assert main(["solve", "toy", "--json", "--scheduler", cluster.scheduler_address]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["status"], result["objective"], result["notes"]) == ("optimal", optimum(Q), [])
    assert signed_in(tmp_path)
    assert result["nodes"] == nodes_with_two_workers(monkeypatch)


def test_a_stop_ends_the_tasks_and_leaves_the_cluster_clean(cluster, problem, tmp_path):
    (tmp_path / "linger").touch()
    with distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        result = bnb.solve(problem, callback=lambda _: signed_in(tmp_path))
        assert result.status == "interrupted" and result.bound <= optimum(Q)
        assert eventually((tmp_path / "stopped").exists)
        assert eventually(lambda: not cluster.scheduler.tasks)
        assert not [name for name in cluster.scheduler.worker_plugins if name.startswith("bnb")]
        assert client.submit(abs, -1).result() == 1


def test_a_killed_worker_changes_nothing(cluster, problem, monkeypatch, tmp_path):
    (tmp_path / "die").touch()
    with distributed.Client(cluster), joblib.parallel_config(backend="dask"):
        result = bnb.solve(problem)
    assert not (tmp_path / "die").exists()
    assert (result.status, result.objective) == ("optimal", optimum(Q))
    assert result.nodes == nodes_with_two_workers(monkeypatch)


@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_grows_the_same_tree_on_a_cluster(cluster, name, monkeypatch):
    with distributed.Client(cluster), joblib.parallel_config(backend="dask"):
        assert_same_tree_with_workers(name, monkeypatch)


def test_workers_may_leave_and_join(cluster, problem, monkeypatch, tmp_path):
    """While the first tasks linger, all workers are replaced."""
    (tmp_path / "linger").touch()

    def replace_workers(_):
        if signed_in(tmp_path) and not first:
            first.extend(signed_in(tmp_path))
            cluster.scale(0)
            assert eventually(lambda: not cluster.scheduler.workers)
            (tmp_path / "linger").unlink()
            cluster.scale(2)

    first = []
    with distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        client.wait_for_workers(2)
        result = bnb.solve(problem, callback=replace_workers)
        client.wait_for_workers(2)
    assert set(signed_in(tmp_path)) > set(first)
    assert result.objective == optimum(Q)
    assert result.nodes == nodes_with_two_workers(monkeypatch)


def test_an_unreachable_scheduler_is_one_line_of_error(instances, monkeypatch, capsys):
    monkeypatch.setattr("bnb.parallel.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert main(["solve", str(instances / "cut40.mc"), "--scheduler", address]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"bnb: {address}: cannot reach")

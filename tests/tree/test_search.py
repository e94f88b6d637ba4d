import math
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bnb
from bnb.runtime import signals
from bnb.tree.family import Node, Step
from tests.tree.toy import Toy, optimum, posed, random_matrix

Q = random_matrix(10, 1)


@pytest.fixture(params=[1, 3], ids=["serial", "scheduled"])
def workers(request, monkeypatch):
    """With several, the coordinator runs every task: the tree is the one that a pool would give."""
    monkeypatch.setattr("bnb.parallel.workers.START_AFTER", math.inf)
    return request.param


def blas_threads():
    """Without the BLAS of SCS, which other tests load and which always has one thread."""
    pools = [pool for pool in threadpool_info() if "scs" not in pool["filepath"]]
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


@pytest.mark.parametrize("memory", [1, 20_000, 1 << 30])
def test_any_memory_budget_reaches_the_optimum(monkeypatch, workers, memory):
    for seed in range(5):
        Q = random_matrix(9, seed)
        settings = bnb.Settings(memory=memory)
        result = bnb.solve(posed(monkeypatch, Toy(Q)), workers=workers, settings=settings)
        assert (result.status, result.objective, result.bound) == ("optimal", *[optimum(Q)] * 2)


def test_a_point_one_step_better_than_the_start_is_found(monkeypatch, workers):
    problem = posed(monkeypatch, Toy(np.diag([-5.0, -1, -7])))
    assert bnb.solve(problem, x0=[1, 0, 1], workers=workers).objective == -13


def test_without_memory_the_search_is_depth_first(monkeypatch):
    seen = []
    bnb.solve(posed(monkeypatch, Toy(Q)), settings=bnb.Settings(memory=1), callback=seen.append)
    assert max(progress.open_nodes for progress in seen) <= len(Q) + 1


@pytest.mark.parametrize("limit", [0, 1, 7, 40])
def test_the_node_limit_is_met_exactly_with_a_valid_bound(monkeypatch, workers, limit):
    result = bnb.solve(posed(monkeypatch, Toy(Q)), node_limit=limit, workers=workers)
    assert (result.status, result.nodes) == ("node_limit", limit)
    assert -math.inf < result.bound <= optimum(Q) <= result.objective


def test_no_time_still_gives_a_point_and_a_finite_bound(monkeypatch, workers):
    result = bnb.solve(posed(monkeypatch, Toy(Q)), time_limit=0, workers=workers)
    assert (result.status, result.nodes, result.objective) == ("time_limit", 0, 0)
    assert -math.inf < result.bound <= optimum(Q)


def test_an_infinite_gap_accepts_the_first_point(monkeypatch):
    assert bnb.solve(posed(monkeypatch, Toy(Q)), gap=math.inf).status == "optimal"


def test_every_bound_that_the_callback_sees_is_valid_and_it_can_stop_the_run(monkeypatch, workers):
    problem, seen = posed(monkeypatch, Toy(Q)), []
    full = bnb.solve(problem, callback=seen.append, workers=workers)
    bounds = [progress.bound for progress in seen]
    assert bounds == sorted(bounds) and bounds[-1] == optimum(Q)
    stopped = bnb.solve(problem, callback=lambda progress: progress.nodes >= 9, workers=workers)
    assert stopped.status == "interrupted" and 9 <= stopped.nodes < full.nodes
    assert stopped.bound <= optimum(Q)


def test_parts_whose_objectives_cancel_are_searched_again_to_the_gap(monkeypatch, workers):
    """Before the last part is searched the total is large, so the first is pruned loosely."""

    class Shifted(Toy):
        planted = []

        def root(self):
            self.planted.append(self)
            return super().root()

    small, large = Q + 0.25, -1000.5 * np.eye(12)
    problem = posed(monkeypatch, Shifted(small), Shifted(large), offset=12006 + 10 - optimum(small))
    result = bnb.solve(problem, gap=0.02, workers=workers)
    assert len(Shifted.planted) > 2
    assert result.status == "optimal" and result.gap <= 0.02
    assert result.bound <= 10 <= result.objective


def test_one_infeasible_part_proves_the_problem_infeasible(monkeypatch, workers):
    class Empty(Toy):
        def first_point(self, incumbent, watch):
            pass

        def expand(self, node, incumbent, watch):
            return Step(math.inf)

    result = bnb.solve(posed(monkeypatch, Toy(Q), Empty(Q)), workers=workers)
    assert (result.status, result.x, result.bound) == ("infeasible", None, math.inf)
    assert result.nodes < 40


def test_a_nan_closes_nothing(monkeypatch, workers):
    class Broken(Toy):
        def root(self):
            return replace(super().root(), bound=math.nan)

        def expand(self, node, incumbent, watch):
            if node.depth:
                return Step(math.nan)
            return Step(math.inf, (Node(math.nan, node.region, depth=1),) * 2)

    result = bnb.solve(posed(monkeypatch, Broken(Q)), workers=workers)
    assert (result.status, result.bound) == ("stalled", -math.inf)


def test_a_node_too_large_for_memory_stays_open(monkeypatch, workers):
    class Large(Toy):
        def expand(self, node, incumbent, watch):
            if node.depth == 3:
                raise MemoryError("needs 5 TB")
            return super().expand(node, incumbent, watch)

    result = bnb.solve(posed(monkeypatch, Large(Q)), workers=workers)
    assert (result.status, result.notes) == ("memory_limit", ("needs 5 TB",))
    assert result.bound <= optimum(Q)


def test_ctrl_c_inside_a_long_node_keeps_its_bound_and_restores_the_process(monkeypatch, workers):
    seen = []

    class Endless(Toy):
        def expand(self, node, incumbent, watch):
            seen.extend([watch.expired(), blas_threads()])
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)  # as when it is sent to the process and its group
            seen.append(watch.expired())
            return Step(math.inf, (replace(node, bound=optimum(Q) - 1),))

    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    with threadpool_limits(2, "blas"):
        result = bnb.solve(posed(monkeypatch, Endless(Q)), workers=workers)
        assert blas_threads() == {2}
    assert seen == [False, {1}, True]
    assert (result.status, result.bound) == ("interrupted", optimum(Q) - 1)
    assert handlers == [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    assert bnb.solve(posed(monkeypatch, Toy(Q))).status == "optimal"


def test_a_later_ctrl_c_acts_as_usual(monkeypatch):
    monkeypatch.setattr(signals, "ECHO_SECONDS", 0)
    with signals.caught():
        signal.raise_signal(signal.SIGINT)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signals.received() is None


def test_runs_that_overlap_in_threads_restore_the_blas_threads(monkeypatch):
    problem, inside, leave = posed(monkeypatch, Toy(Q)), threading.Event(), threading.Event()
    options = {"callback": lambda _: inside.set() or leave.wait(60)}
    thread = threading.Thread(target=bnb.solve, args=[problem], kwargs=options)
    with threadpool_limits(2, "blas"):
        bnb.solve(problem, callback=lambda _: thread.start() or inside.wait(60))
        leave.set()
        thread.join()
        assert blas_threads() == {2}


def test_a_reader_s_notes_reach_the_log_and_the_result(monkeypatch, capsys):
    problem = posed(monkeypatch, Toy(Q))
    problem._set(_notes=("Read as a minimization.",))
    assert bnb.solve(problem).notes == ("Read as a minimization.",)
    assert capsys.readouterr() == ("", "")
    bnb.solve(problem, verbose=True)
    assert "Read as a minimization.\n" in capsys.readouterr().err

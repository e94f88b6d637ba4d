"""The schedule and the pool, over threads that answer late, out of order or never."""

import math
import pickle
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest

import bnb
from bnb.parallel.parcels import pack
from bnb.parallel.tasks import Worker
from bnb.parallel.workers import Workers
from relax.cuts.hypermetric import search
from relax.threads import spare_cores
from tests.tree.toy import Toy, optimum, posed, random_matrix

Q = random_matrix(12, 2)


class Unruly:
    def __init__(self, shipped, life, sees_folder):
        self.worker, self.life, self.sees_folder = Worker(shipped), life, sees_folder
        self.threads, self.random, self.closed = ThreadPoolExecutor(3), random.Random(0), False
        self.sizes = []  # of the messages that were answered

    def room(self, depth):
        return 1

    def submit(self, message):
        self.life -= 1
        return self.threads.submit(self.answer, message, self.random.random() / 200, self.life)

    def answer(self, message, delay, life):
        time.sleep(delay)
        if life < 0:
            raise ChildProcessError("killed")
        folder, task = pickle.loads(message)
        if folder and not self.sees_folder:
            message = pack((f"{folder}-elsewhere", task))
        if answer := self.worker.answer(message, lambda: False):
            self.sizes += [len(message), len(answer)]
        return answer

    def poll(self, seconds):
        time.sleep(seconds / 50)

    def close(self):
        self.closed = True
        self.threads.shutdown(cancel_futures=True)


class Slow(Toy):
    """Leaves a pool's threads the time to report ready."""

    def expand(self, node, incumbent, watch):
        time.sleep(0.01 if node.depth < 3 else 0)
        return super().expand(node, incumbent, watch)


class Faulty(Slow):
    def expand(self, node, incumbent, watch):
        return 1 / 0 if node.depth == 6 else super().expand(node, incumbent, watch)


class Unpruned(Slow):
    def bound(self, fixed):
        return -1e9


@pytest.fixture
def pools(monkeypatch):
    """Call it with how many messages each pool survives; it returns the pools as they start."""

    def arrange(*lives, sees_folder=True):
        started, lives = [], iter(lives)

        def start(_, shipped, folder, demand):
            started.append(Unruly(shipped(), next(lives, math.inf), sees_folder))
            return started[-1]

        monkeypatch.setattr(Workers, "start", start)
        monkeypatch.setattr("bnb.parallel.workers.SMALL_POOL", 0)
        return started

    return arrange


def course(problem):
    """Each state of the search that follows a merge, and the point."""
    seen = {}
    result = bnb.solve(problem, workers=3, callback=lambda p: seen.update({p.nodes: p.open_nodes}))
    assert (result.status, result.objective) == ("optimal", optimum(Q))
    return list(seen), result.x.tolist()


@pytest.fixture
def expected(monkeypatch):
    monkeypatch.setattr("bnb.parallel.workers.START_AFTER", math.inf)
    monkeypatch.setattr("bnb.api.observer.ROW_SECONDS", math.inf)
    return course(posed(monkeypatch, Toy(Q)))


def test_the_tree_does_not_depend_on_who_runs_a_task_or_when(monkeypatch, expected, pools):
    started = pools()
    assert course(posed(monkeypatch, Slow(Q))) == expected
    assert len(started) == 1 and len(started[0].sizes) > 20 and started[0].closed


def test_cheap_nodes_travel_as_subtrees(expected):
    counts, _ = expected
    assert counts[-1] > 3 * len(counts)


def test_a_lost_pool_is_replaced_and_changes_nothing(monkeypatch, expected, pools):
    started = pools(8)
    with pytest.warns(RuntimeWarning, match="A worker failed .*killed"):
        assert course(posed(monkeypatch, Slow(Q))) == expected
    assert len(started) == 2 and all(pool.closed for pool in started)


def test_the_search_goes_on_alone_if_no_pool_starts(monkeypatch, expected, pools):
    started = pools(*[0] * 10)
    with pytest.warns(RuntimeWarning) as caught:
        assert course(posed(monkeypatch, Slow(Q))) == expected
    assert len(started) == 3 and "without them" in str(caught[-1].message)


@pytest.mark.filterwarnings("ignore:A worker failed")
def test_an_error_in_a_family_reaches_the_caller(monkeypatch, pools):
    started = pools()
    with pytest.raises(ZeroDivisionError):
        bnb.solve(posed(monkeypatch, Faulty(Q)), workers=3)
    assert started and all(pool.closed for pool in started)


def test_a_stop_returns_the_nodes_under_way_to_the_queue(monkeypatch, pools, tmp_path):
    pools()
    Q = random_matrix(9, 0)
    problem = posed(monkeypatch, Unpruned(Q))
    options = {"workers": 3, "checkpoint": tmp_path / "search.npz"}
    for _ in range(100):
        enough = iter([False] * 8)
        result = bnb.solve(problem, callback=lambda _, stop=enough: next(stop, True), **options)
        assert result.bound <= optimum(Q)
        if result.status != "interrupted":
            break
    assert (result.status, result.objective) == ("optimal", optimum(Q))
    assert "Resumed" in result.notes[0] and result.nodes == 2**10 - 1


@pytest.mark.parametrize("sees_folder", [True, False])
def test_large_warm_starts_stay_out_of_the_messages(monkeypatch, pools, tmp_path, sees_folder):
    monkeypatch.setenv("JOBLIB_TEMP_FOLDER", str(tmp_path))
    monkeypatch.setattr("bnb.parallel.workers.START_AFTER", math.inf)
    alone, files = bnb.solve(posed(monkeypatch, Toy(Q, 10_000)), workers=3), []

    def count_files(progress):
        files.append((len(list(tmp_path.glob("*/*"))), progress.open_nodes))

    started = pools(sees_folder=sees_folder)
    result = bnb.solve(posed(monkeypatch, Slow(Q, 10_000)), workers=3, callback=count_files)
    assert (result.nodes, result.objective, result.notes) == (alone.nodes, optimum(Q), ())
    assert (max(started[0].sizes) < 80_000) == sees_folder
    assert max(files)[0] > 0
    assert files[-1][0] < max(files)[0] / 2  # those of finished nodes are gone
    assert not list(tmp_path.iterdir())


def test_idle_cores_share_a_large_search_for_triangles(monkeypatch):
    problem = bnb.MaxCut(np.triu(np.random.default_rng(0).integers(0, 2, (40, 40)), 1))
    alone, threads, kernel = bnb.solve(problem), set(), search._worst_triangles
    monkeypatch.setattr("relax.threads.LEAST_WORK", 1)
    monkeypatch.setattr("os.cpu_count", lambda: 3)
    monkeypatch.setattr("bnb.parallel.workers.START_AFTER", math.inf)
    monkeypatch.setattr(
        search, "_worst_triangles", lambda *a: threads.add(threading.get_ident()) or kernel(*a)
    )
    shared = bnb.solve(problem, workers=3)
    assert len(threads) > 1
    assert [p.bound for p in (shared.history[-1], alone.history[-1])] == [alone.objective] * 2
    Z = search.simd.aligned_matrix(40, 40, np.float32)
    Z[:, :40] = np.corrcoef(np.random.default_rng(0).normal(size=(40, 3)))
    with spare_cores(lambda: 2):
        in_three = search.violated_triangles(Z, 0.01, 200, 40)
    assert len(in_three) == 200
    assert np.array_equal(in_three, search.violated_triangles(Z, 0.01, 200, 40))


def test_the_worker_count_follows_the_argument_and_then_joblib():
    assert Workers.requested(None).count == 1
    assert Workers.requested(-1).count == joblib.cpu_count()
    with joblib.parallel_config(n_jobs=5):
        assert [Workers.requested(workers).count for workers in (None, 1, 2)] == [5, 1, 2]


@pytest.mark.parametrize("workers", [0, -2, 1.5, "2", True])
def test_a_bad_worker_count_is_refused(workers):
    with pytest.raises(bnb.InputError, match="workers must be"):
        bnb.solve(bnb.QUBO([[1]]), workers=workers)

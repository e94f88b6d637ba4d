"""The search loop for several workers."""

import os
import time
from contextlib import closing

from bnb.parallel.pool import Warn, WorkerPool
from bnb.parallel.schedule import Schedule
from bnb.parallel.workers import Workers
from bnb.tree.monitor import Monitor
from bnb.tree.search import advance, begin, status
from bnb.tree.state import SearchState
from relax.threads import spare_cores

ATTEND_SECONDS = 0.004  # the least between two exchanges with the workers from inside a node


def search_in_parallel(state: SearchState, monitor: Monitor, workers: Workers, warn: Warn) -> str:
    """As `begin` and `search`, with the nodes spread over workers."""
    families = [tree.family for tree in state.trees]
    with closing(WorkerPool(families, workers, monitor.clock.expired, warn)) as pool:
        coordinator = _Coordinator(
            Schedule(state, workers.count, monitor.node_limit), pool, monitor
        )
        local = min(workers.count, os.cpu_count() or 1) if workers.client is None else 1
        with spare_cores(lambda: (local - 1) * pool.has_idle_cores):
            coordinator.run()
    return status(state, monitor.reason_to_stop(state.nodes))


class _Coordinator:
    """The `Watch` of the work that is done here. Each look at the clock attends to the workers."""

    def __init__(self, schedule: Schedule, pool: WorkerPool, monitor: Monitor) -> None:
        self._schedule, self._pool, self._monitor = schedule, pool, monitor
        self._attended, self._is_scheduling = 0.0, False

    def run(self) -> None:
        schedule, pool, monitor, state = (
            self._schedule,
            self._pool,
            self._monitor,
            self._schedule.state,
        )
        begin(state, self)
        alone = state.open_nodes == 1 and not monitor.reason_to_stop(state.nodes)
        if alone and (tree := state.next_tree()):  # here, the log follows the root's bound
            advance(tree, self.expired)
            monitor.observe(True)
        self._is_scheduling = True
        while not monitor.clock.expired() and self._merge():
            pool.work(self.expired)
            monitor.observe(False)
        while schedule.pending:
            schedule.merge(pool.outcome(schedule.pending[0]))

    def expired(self) -> bool:
        if self._monitor.expired():
            return True
        if time.perf_counter() > self._attended + ATTEND_SECONDS:
            self._pool.exchange(inside_node=True)
            if self._is_scheduling:
                self._merge()
            self._attended = time.perf_counter()
        return False

    def report(self, bound: float) -> None:
        """Outside a node, there is nothing that a bound could belong to."""

    def _merge(self) -> bool:
        """Take in the outcomes whose turn has come, and make new tasks. False once all is done."""
        schedule, pool = self._schedule, self._pool
        while not self._monitor.clock.expired():
            while task := schedule.next_task():
                pool.submit(task)
            if not schedule.pending or (outcome := pool.outcome(schedule.pending[0])) is None:
                break
            schedule.merge(outcome)
            self._monitor.observe(True)
        return bool(schedule.pending)

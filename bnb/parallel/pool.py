"""The worker pool. It decides who runs a task, and the coordinator may be the one.

A task's outcome is the same wherever it runs, so all that happens here may depend on the clock.
"""

import pickle
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial

from bnb.parallel.parcels import Depot, Parcels, pack
from bnb.parallel.tasks import Outcome, Task, answer, pack_families
from bnb.parallel.workers import POLL_SECONDS, Backend, Demand, Workers
from bnb.tree.family import Family
from relax.kernels import Expired

MOST_FAILURES = 3  # in a row, before the coordinator gives up on its workers

Warn = Callable[[str], None]


@dataclass
class _Job:
    task: Task
    future: Future[bytes] | None = None  # once somebody has it
    is_here: bool = False

    @property
    def answer(self) -> bytes | None:
        future = self.future
        is_done = future and future.done() and not future.cancelled() and not future.exception()
        return future.result() if future and is_done else None


class WorkerPool:
    """Finds an outcome for each task, whatever befalls a worker."""

    def __init__(
        self, families: Sequence[Family], workers: Workers, expired: Expired, warn: Warn
    ) -> None:
        self._families, self._workers, self._expired, self._warn = families, workers, expired, warn
        self._jobs: dict[int, _Job] = {}  # by the task's number
        self._unsent: list[_Job] = []  # the most urgent last
        self._backend: Backend | None = None
        self._depot, self._is_shared = Depot(), True  # whether all workers see its folder
        self._failures, self._start = 0, time.perf_counter()

    @property
    def has_idle_cores(self) -> bool:
        """Whether the task that the coordinator runs is the only one."""
        return len(self._jobs) <= 1

    def submit(self, task: Task) -> None:
        nodes = self._depot.admitted(Parcels(self._depot.folder).wrapped(task.nodes))
        self._jobs[task.number] = job = _Job(replace(task, nodes=nodes))
        self._unsent.append(job)
        self._unsent.sort(key=lambda job: (-job.task.due, -job.task.number))

    def outcome(self, task: Task) -> Outcome | None:
        """None while it is under way."""
        if not (message := self._jobs[task.number].answer):
            return None
        if not self._jobs.pop(task.number).is_here:
            self._failures = 0
        outcome: Outcome = pickle.loads(message)
        return replace(outcome, open_nodes=self._depot.admitted(outcome.open_nodes))

    def work(self, expired: Expired) -> None:
        """Run the most urgent task here if that helps, or else wait a little for the workers."""
        is_free = self._backend is None or not self._backend.room(1 << 30)
        if not self._unsent or not (is_free or self._workers.coordinator_searches):
            self.exchange(POLL_SECONDS)
            return
        job = self._unsent.pop()
        job.future, job.is_here = Future(), True
        self.exchange()
        if not (found := answer(self._families, pack((self._depot.folder, job.task)), expired)):
            raise FileNotFoundError(
                f"the folder {self._depot.folder} was removed during the search"
            )
        job.future.set_result(found)

    def exchange(self, seconds: float = 0.0, inside_node: bool = False) -> None:
        """Start the workers once it pays, take their answers, and give them new tasks.

        While tasks are plenty, a worker holds a second one, so that it never waits for us.
        """
        try:
            if self._backend is None and self._failures < MOST_FAILURES:
                demand = Demand(time.perf_counter() - self._start, len(self._unsent), inside_node)
                shipped = partial(pack_families, self._families)
                self._backend = self._workers.start(shipped, self._depot.folder, demand)
            if self._backend is None:
                return
            self._backend.poll(seconds)
            for job in self._jobs.values():
                if job.future and job.future.done() and not job.future.result():
                    job.future, self._is_shared = None, False
                    self._unsent.append(job)
            while self._unsent and self._backend.room(self._depth):
                self._unsent[-1].future = self._backend.submit(self._message(self._unsent[-1].task))
                self._unsent.pop()
        except Exception as error:
            self._recover(error)

    def close(self) -> None:
        self._stop_workers()
        self._depot.close()

    @property
    def _depth(self) -> int:
        return 1 + (len(self._unsent) > self._workers.count)

    def _message(self, task: Task) -> bytes:
        if self._is_shared:
            return pack((self._depot.folder, task))
        return pack((None, replace(task, nodes=self._depot.enclosed(task.nodes))))

    def _stop_workers(self) -> None:
        backend, self._backend = self._backend, None
        if backend is not None:
            backend.close()

    def _recover(self, error: Exception) -> None:
        """Take back the unanswered tasks.

        The coordinator runs them until new workers are ready, so an error in a family is raised
        again here.
        """
        self._stop_workers()
        self._unsent = []
        for job in list(self._jobs.values()):
            if not job.is_here and not job.answer:
                self.submit(job.task)
        self._failures += 1
        self._start = time.perf_counter()
        if self._expired():  # a signal to the whole process group ends the workers too
            return
        cause = f"{type(error).__name__}: {error}".splitlines()[0].split(". ")[0].rstrip(".: ")
        if self._failures < MOST_FAILURES:
            self._warn(f"A worker failed ({cause}); its nodes are searched again.")
        else:
            self._warn(f"The workers keep failing ({cause}); the search goes on without them.")

"""Simulate a recorded search on many workers, as a Markdown table.

    python -m scripts.replay g05_100.1 tai20a.dat --workers 2 64 512 --keep FOLDER

One serial run records each node's time, counted work, children and messages. The replay drives the
solver's own `Schedule` over that record on a simulated clock. It has the final incumbent from the
start, and leaves out the nodes that the recorded run did not expand.
"""

import argparse
import heapq
import math
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bnb.parallel.schedule import Schedule
from bnb.parallel.tasks import Outcome, Task, explore
from bnb.parallel.workers import SMALL_POOL
from bnb.tree.family import Node, Step
from bnb.tree.incumbent import Tolerance
from bnb.tree.state import SearchState
from scripts.recording import Recording, record

FEW_NODES, SLOW_TASK, COORDINATOR = "too few open nodes", "a slow task", "the coordinator"


@dataclass(frozen=True)
class Siblings:
    """Stands for the warm start that the children of this node share."""

    parent: int


@dataclass
class Playback:
    """A family that repeats a recording, and adds up the time that this would have taken."""

    recording: Recording
    step: float
    seconds: float = 0.0

    def root(self) -> Node:
        return Node(-math.inf, None)

    def expand(self, node: Node, *_: Any) -> Step:
        nodes, warm = self.recording.nodes, Siblings(node.path)
        self.seconds += (own := nodes[node.path]).seconds
        known = [(path, bound) for path, bound in own.children if path in nodes]
        children = (Node(bound, None, warm, node.depth + 1, path) for path, bound in known)
        return Step(own.closed, tuple(children), own.work)


@dataclass(frozen=True)
class Network:
    """What a message costs beyond its packing, which is measured."""

    latency: float = 1e-4  # seconds on the way
    overhead: float = 2e-4  # seconds of the coordinator's time
    bandwidth: float = 125e6  # bytes a second through the coordinator


@dataclass(frozen=True)
class Simulated:
    nodes: int
    work: float  # seconds in the nodes
    seconds: float
    coordinator: float  # the share of those in which it was busy with messages
    cause: str  # of most idle time


class Simulation:
    def __init__(self, recording: Recording, workers: int, network: Network) -> None:
        self._recording, self._network, self._family = (
            recording,
            network,
            Playback(recording, recording.step),
        )
        tolerance, families = Tolerance(*recording.tolerance), list[Any]([self._family])
        self._state = SearchState(families, recording.rest, tolerance, math.inf)
        self._state.trees[0].incumbent.offer(recording.value, np.zeros(0))
        self._schedule, self._free = Schedule(self._state, workers), [0.0] * workers
        self._now = self._busy = 0.0
        self._idle = defaultdict[str, float](float)

    def run(self) -> Simulated:
        schedule, answers = self._schedule, dict[int, tuple[float, Outcome]]()
        while True:
            began = time.perf_counter()
            if task := schedule.next_task():
                self._handle(task.nodes, time.perf_counter() - began)
                answers[task.number] = self._execute(task)
                continue
            if not schedule.pending:
                break
            arrival, outcome = answers.pop(schedule.pending[0].number)
            self._wait(arrival, SLOW_TASK)
            began = time.perf_counter()
            schedule.merge(outcome)
            self._handle(outcome.open_nodes, time.perf_counter() - began)
        # In a small pool, the coordinator's work is missing from one worker's time.
        workers = len(self._free)
        seconds = self._now + (self._busy / workers if workers <= SMALL_POOL else 0)
        cause = max(self._idle, key=self._idle.__getitem__, default=FEW_NODES)
        return Simulated(
            self._state.nodes, self._family.seconds, seconds, self._busy / seconds, cause
        )

    def _execute(self, task: Task) -> tuple[float, Outcome]:
        before, latency = self._family.seconds, self._network.latency
        outcome = explore(self._family, task, lambda: False)  # type: ignore[arg-type]
        parents = {node.warm.parent for node in (*task.nodes, *outcome.open_nodes) if node.warm}
        filing = sum(self._recording.nodes[parent].filing for parent in parents) / 2
        end = max(self._free[0], self._now + latency) + self._family.seconds - before + filing
        heapq.heapreplace(self._free, end)
        return end + latency, outcome

    def _handle(self, nodes: tuple[Node, ...], scheduling: float) -> None:
        parents = [self._recording.nodes[node.warm.parent] for node in nodes if node.warm]
        cost = sum(parent.packing / 2 + parent.size / self._network.bandwidth for parent in parents)
        cost += scheduling + self._network.overhead
        self._busy += cost
        self._wait(self._now + cost, COORDINATOR)

    def _wait(self, until: float, cause: str) -> None:
        """Blame the workers' idle time on a lack of nodes, or on what the coordinator does."""
        if until > self._now:
            cause = cause if self._state.trees[0].queue else FEW_NODES
            self._idle[cause] += sum(max(until - max(self._now, free), 0) for free in self._free)
            self._now = until


def recording_of(file: Path, time_limit: float, folder: Path | None) -> Recording:
    if folder is None:
        return record(file, time_limit)
    if not (kept := folder / f"{file.name}.json").exists():
        record(file, time_limit).save(kept)
    return Recording.load(kept)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add, usual = parser.add_argument, Network()
    add("files", nargs="+", type=Path)
    add("--workers", nargs="+", type=int, default=[2, 8, 64, 512])
    add("--time-limit", type=float, default=math.inf, help="of each recording")
    add("--keep", type=Path, help="a folder that keeps the recordings for later runs")
    add("--latency", type=float, default=usual.latency, help="seconds a message travels")
    add("--overhead", type=float, default=usual.overhead, help="seconds to handle a message")
    add("--bandwidth", type=float, default=usual.bandwidth, help="bytes a second")
    arguments = parser.parse_args()
    network = Network(arguments.latency, arguments.overhead, arguments.bandwidth)

    columns = "Instance | Nodes | Workers | Speed-up | Efficiency | Coordinator busy"
    print(f"| {columns} | Main cause of idling |")
    print("|---|--:|--:|--:|--:|--:|---|")
    for file in arguments.files:
        recording = recording_of(file, arguments.time_limit, arguments.keep)
        name = file.name if recording.status == "optimal" else f"{file.name} (cut short)"
        for workers in arguments.workers:
            run = Simulation(recording, workers, network).run()
            speedup = (recording.before + run.work) / (recording.before + run.seconds)
            shares = f"{speedup / workers:.0%}", f"{run.coordinator:.0%}"
            cells = [name, run.nodes, workers, f"{speedup:.2f}", *shares, run.cause]
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()

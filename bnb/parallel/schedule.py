"""Which nodes form which task, decided by counts alone.

Several tasks for each worker are under way at once. Their outcomes are merged strictly in the
order in which the tasks were made, and each new task is made from merged outcomes only. So the
tree does not depend on who runs a task or on how long it takes, and yet there is no barrier: a
worker waits only if the oldest task outlasts all the others, or if too few nodes are open.
"""

import math
from collections import deque
from copy import deepcopy

from bnb.parallel.tasks import Outcome, Task
from bnb.tree.state import SearchState

TASKS_PER_WORKER = 6  # more ride out a long node, but prune against an older incumbent
TASK_WORK = 0.2  # more sends fewer messages, but strays further from the best bound
WORK_PER_WORKER = 0.01  # tasks grow with the pool, which caps the coordinator's message rate


class Schedule:
    """Cuts a search into tasks, and merges their outcomes back."""

    def __init__(self, state: SearchState, workers: int, node_limit: float = math.inf) -> None:
        self.state, self.node_limit = state, node_limit
        self.window = TASKS_PER_WORKER * workers
        self.pending: deque[Task] = deque()
        self._task_work = max(TASK_WORK, WORK_PER_WORKER * workers)
        self._node_work = self._task_work  # a running mean
        self._promised = 0.0  # of the node limit, to the pending tasks

    def next_task(self) -> Task | None:
        """A new task, or None if the oldest has to be merged first or the search is over."""
        left = self.node_limit - self.state.nodes
        if len(self.pending) >= self.window or self._promised >= left:
            return None
        if (tree := self.state.next_tree()) is None:
            return None
        node_limit = math.inf
        if left < math.inf:
            node_limit = min(math.ceil(left / self.window), left - self._promised)
            self._promised += node_limit
        # While few nodes are open, tasks are short, so that their children are shared out soon.
        share = (len(tree.queue) - 1) / self.window
        work = self._task_work * min(1.0, share)
        dive = tree.queue.diving
        count = 1 if dive else max(1, int(min(share, work / self._node_work / 2, node_limit)))
        nodes = tuple(tree.take() for _ in range(count))
        part = self.state.trees.index(tree)
        self.pending.append(Task(part, nodes, deepcopy(tree.incumbent), work, node_limit, dive))
        return self.pending[-1]

    def merge(self, outcome: Outcome | None) -> None:
        """Take in the outcome of the oldest task. Without one, its nodes go back to the queue."""
        task = self.pending.popleft()
        tree = self.state.trees[task.part]
        if task.node_limit < math.inf:
            self._promised -= task.node_limit
        if outcome is None:
            tree.absorb(task.nodes, math.inf, task.nodes)
            return
        if outcome.incumbent.x is not None:
            tree.incumbent.offer(outcome.incumbent.value, outcome.incumbent.x)
        for name, total in outcome.incumbent.statistics.items():
            learnt = total - task.incumbent.statistics.get(name, 0)
            tree.incumbent.statistics[name] = tree.incumbent.statistics.get(name, 0) + learnt
        tree.nodes += outcome.nodes
        tree.reasons.update(outcome.reasons)
        tree.records += outcome.records
        tree.blocked = tree.blocked or outcome.blocked
        tree.lowest_cutoff = min(tree.lowest_cutoff, outcome.lowest_cutoff)
        tree.absorb(task.nodes, outcome.closed, outcome.open_nodes)
        self._node_work += (outcome.work / max(outcome.nodes, 1) - self._node_work) / 4

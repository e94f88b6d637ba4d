"""The unit of parallel work: some nodes, and a counted budget for searching below them."""

import math
import pickle
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass

from bnb.runtime.process import blas_threads
from bnb.tree.family import Family, Node, Reason
from bnb.tree.incumbent import Incumbent
from bnb.tree.search import advance
from bnb.tree.state import Tree
from bnb.version import __version__

LEAST_WORK = 1e-4  # charged for any node, so that a task ends even if its family counts nothing


@dataclass(frozen=True)
class Task:
    """Nodes to search, with all that the outcome depends on apart from the families."""

    part: int  # which of the families
    nodes: tuple[Node, ...]
    incumbent: Incumbent
    work: float  # stop once this much is done, but expand at least one node
    node_limit: float
    dive: bool


@dataclass(frozen=True)
class Outcome:
    """What became of a task's nodes."""

    open_nodes: tuple[Node, ...]
    closed: float
    lowest_cutoff: float
    incumbent: Incumbent
    nodes: int
    work: float
    blocked: str
    reasons: Counter[Reason]
    records: list[bytes]


def explore(family: Family, task: Task, expired: Callable[[], bool]) -> Outcome:
    """Search below the task's nodes until its budget is spent."""
    tree = Tree(family, deepcopy(task.incumbent), math.inf)
    tree.restore(task.nodes)
    tree.queue.always_dive = task.dive
    work = 0.0
    while tree.queue:
        work += max(LEAST_WORK, advance(tree, expired).work)
        if work >= task.work or tree.nodes >= task.node_limit or tree.blocked or expired():
            break
    found = tuple(tree.queue), tree.closed, tree.lowest_cutoff, tree.incumbent
    return Outcome(*found, tree.nodes, work, tree.blocked, tree.reasons, tree.records)


def answer(families: Sequence[Family], message: bytes, expired: Callable[[], bool]) -> bytes:
    """The packed outcome of a packed task.

    A task goes through here even in the coordinator, so that its arrays have the same layout and
    sharing wherever it runs.
    """
    task = pickle.loads(message)
    return pack(explore(families[task.part], task, expired))


def pack(value: object) -> bytes:
    """Pickle by protocol 4, since 5 wraps arrays in views that the queue does not count."""
    return pickle.dumps(value, 4)


def pack_families(families: Sequence[Family]) -> bytes:
    """What a worker gets once. Protocol 5 keeps arrays read-only, as numba has compiled for."""
    return pack((__version__, pickle.dumps(list(families), 5)))


class Worker(threading.local):
    """A worker's side of the search. Each of its threads gets families of its own."""

    def __init__(self, shipped: bytes) -> None:
        version, families = pickle.loads(shipped)
        if version != __version__:
            raise RuntimeError(f"a worker has dnn-bnb {__version__}, not {version}")
        self._families = pickle.loads(families)

    def answer(self, message: bytes, expired: Callable[[], bool]) -> bytes:
        """The empty message only asks whether the worker is ready."""
        with blas_threads(1):
            return message and answer(self._families, message, expired)

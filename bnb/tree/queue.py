"""The open nodes, within a memory budget."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from bnb.tree.family import Node

NODE_BYTES = 850  # Python's own share of a node that has come back from a worker
ARRAY_BYTES = 300  # and of an array in it
DIVE_AT = 0.8  # share of the budget from which the search goes depth first
SHED_TO = 0.9  # share of the budget down to which warm starts are dropped when it is full


class NodeQueue:
    """Best bound first while memory lasts. Ties go to the node that came first.

    Near the budget it dives: new nodes go on a stack, the deepest on top, so each subtree is
    finished before the next is opened. At the budget, the nodes that will wait longest lose
    their warm starts.
    """

    def __init__(self, budget: float) -> None:
        self.budget, self.bytes = budget, 0
        self.always_dive = False
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._users: Counter[int] = Counter()  # of each warm start, which siblings share
        self._arrivals = 0

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def __iter__(self) -> Iterator[Node]:
        """The nodes in the order in which they would leave."""
        yield from reversed(self._stack)
        yield from (node for *_, node in sorted(self._heap))

    @property
    def bound(self) -> float:
        bounds = [node.bound for node in self._stack] + [entry[0] for entry in self._heap[:1]]
        return min(bounds, default=math.inf)

    @property
    def diving(self) -> bool:
        return self.always_dive or self.bytes > DIVE_AT * self.budget

    def extend(self, nodes: Iterable[Node]) -> None:
        diving = self.diving
        for node in sorted(nodes, key=lambda node: (node.depth, -node.bound)) if diving else nodes:
            self._count(node, +1)
            if diving:
                self._stack.append(node)
            else:
                self._arrivals += 1
                heapq.heappush(self._heap, (node.bound, self._arrivals, node))
        if self.bytes > self.budget and self._users:
            self._shed()

    def pop(self) -> Node:
        node = self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]
        self._count(node, -1)
        return node

    def has_sibling_next(self, node: Node) -> bool:
        """Whether the node that would leave next shares that one's warm start."""
        following = self._stack[-1:] or [entry[2] for entry in self._heap[:1]]
        return node.warm is not None and any(other.warm is node.warm for other in following)

    def prune(self, cutoff: float) -> float:
        """Drop the nodes whose bound reaches `cutoff`, and return the least of those bounds."""
        dropped = [node for *_, node in self._heap if node.bound >= cutoff]
        dropped += [node for node in self._stack if node.bound >= cutoff]
        for node in dropped:
            self._count(node, -1)
        self._stack = [node for node in self._stack if not node.bound >= cutoff]
        self._heap = [entry for entry in self._heap if not entry[0] >= cutoff]
        heapq.heapify(self._heap)
        return min((node.bound for node in dropped), default=math.inf)

    def _shed(self) -> None:
        self._heap.sort()  # a sorted list is still a heap
        for place in reversed(range(len(self._heap))):
            bound, arrival, node = self._heap[place]
            self._heap[place] = bound, arrival, self._lightened(node)
        self._stack = [self._lightened(node) for node in self._stack]

    def _lightened(self, node: Node) -> Node:
        if node.warm is None or self.bytes <= SHED_TO * self.budget:
            return node
        cold = replace(node, warm=None)
        self._count(node, -1)
        self._count(cold, +1)
        return cold

    def _count(self, node: Node, change: int) -> None:
        self.bytes += change * (NODE_BYTES + _size(node.region))
        if node.warm is None:
            return
        before = self._users.pop(id(node.warm), 0)
        if before + change:
            self._users[id(node.warm)] = before + change
        if 0 in (before, before + change):
            self.bytes += change * _size(node.warm)


def footprint(node: Node) -> int:
    """The bytes of a node that shares nothing."""
    return NODE_BYTES + _size(node.region) + _size(node.warm)


def _size(item: Any) -> int:
    """The bytes of the arrays in a region or a warm start, however they are nested."""
    if hasattr(item, "nbytes"):  # an array, or a warm start that is packed
        return ARRAY_BYTES + item.nbytes
    if isinstance(item, dict):
        return sum(map(_size, item.values()))
    if isinstance(item, tuple):
        return sum(map(_size, item))
    return sum(_size(getattr(item, name)) for name in getattr(item, "__dataclass_fields__", ()))

"""A search tree as one serial run has measured it, for `scripts.replay`."""

import json
import math
import pickle
import tempfile
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import bnb
from bnb.parallel.parcels import Parcels, pack
from bnb.presolve import presolve
from bnb.presolve.tolerance import tolerance_for
from bnb.runtime.clock import Clock
from bnb.runtime.log import Log
from bnb.runtime.process import running
from bnb.settings import Options
from bnb.tree.family import Node, Step
from bnb.tree.monitor import Monitor
from bnb.tree.search import begin, search
from bnb.tree.state import SearchState


@dataclass
class Expansion:
    """What one node cost, and what became of it."""

    seconds: float
    work: float
    closed: float
    children: list[tuple[int, float]]  # the path and the bound of each
    size: int  # of a child in a message, with its warm start in a file
    packing: float  # seconds to pack and unpack that
    filing: float  # seconds to write the children's warm start, and to read it once


@dataclass
class Recording:
    """The largest tree of a run, with its final incumbent."""

    name: str
    status: str = ""
    step: float = 0.0
    value: float = math.inf
    rest: float = 0.0
    tolerance: tuple[float, float] = (0.0, 1.0)
    before: float = 0.0  # seconds of presolve and of the first heuristics
    nodes: dict[int, Expansion] = field(default_factory=dict)  # by their paths

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self)))

    @classmethod
    def load(cls, path: Path) -> "Recording":
        data = json.loads(path.read_text())
        nodes = {int(key): Expansion(**node) for key, node in data["nodes"].items()}
        return cls(**data | {"nodes": nodes})


class _Recorder:
    """A family that notes what another one does."""

    def __init__(self, family: Any, folder: str) -> None:
        self._family, self._folder, self.nodes = family, folder, dict[int, Expansion]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._family, name)

    def expand(self, node: Node, incumbent: Any, watch: Any) -> Step:
        began = time.perf_counter()
        step = self._family.expand(node, incumbent, watch)
        expanded = time.perf_counter()
        sent = Parcels(self._folder).wrapped(step.children)
        Parcels(self._folder).opened(sent[:1])
        filed = time.perf_counter()
        pickle.loads(message := pack(sent[:1]))
        costs = len(message), time.perf_counter() - filed, filed - expanded
        for file in Path(self._folder).iterdir():
            file.unlink()
        children = [
            (child.path, child.bound) for child in step.children if child.depth > node.depth
        ]
        self.nodes[node.path] = Expansion(
            expanded - began, step.work, step.closed, children, *costs
        )
        return step


def record(file: Path, time_limit: float) -> Recording:
    problem, options = bnb.read(file), Options()
    bnb.solve(problem, node_limit=3, time_limit=5)  # keeps compilation out of the record
    clock, tolerance = Clock(time_limit), tolerance_for(problem, None)
    with running(clock, Log(False)), tempfile.TemporaryDirectory() as folder:
        families: Any = [
            _Recorder(each, folder) for each in presolve(problem, options, clock).families
        ]
        offset = -problem.offset if problem.maximize else problem.offset
        state = SearchState(families, offset, tolerance, options.settings.memory)
        monitor = Monitor(clock, math.inf)
        begin(state, monitor)
        before, status = clock.seconds, search(state, monitor)
    tree: Any = max(state.trees, key=lambda tree: tree.nodes)
    found = tree.incumbent.step, tree.incumbent.value, tree.incumbent.rest
    gap = tolerance.gap, tolerance.floor
    return Recording(file.name, status, *found, gap, before, tree.family.nodes)

"""`checkpoint=`: when a search is saved, and how much of a saved one can be trusted."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from bnb.api.identity import family_fingerprint, problem_fingerprint, version_1_fingerprints
from bnb.arrays import Array
from bnb.errors import InputError
from bnb.files import PathLike, check_writable
from bnb.presolve.plan import Plan
from bnb.problems.base import FEASIBILITY, Problem
from bnb.runtime.clock import Clock
from bnb.runtime.log import Log
from bnb.settings import PRESOLVE
from bnb.tree.checkpoint import SavedTree, Snapshot, read_checkpoint, write_checkpoint
from bnb.tree.family import Node, arrays_of
from bnb.tree.state import SearchState, Tree

SAVE_SECONDS = 60.0  # between two saves: the work that a crash loses against the time spent saving


class Checkpoint:
    """The file of one run. Without a path it does nothing."""

    def __init__(
        self, path: PathLike | None, problem: Problem, clock: Clock, log: Log, with_proof: bool
    ) -> None:
        """Read the file if it exists. One that cannot be resumed is refused, and left as it is.

        With a proof it is saved only at the end of the run, so that the two files stay in step.
        """
        self._with_proof = with_proof
        self._path, self._problem, self._clock, self._log = path, problem, clock, log
        self._earlier: Snapshot | None = None
        self._earlier_seconds, self._due = 0.0, math.inf if with_proof else SAVE_SECONDS
        self.presolve = PRESOLVE  # the version that this run has to use
        self._keep_until = 0  # the node count below which the file is worth more than this run
        if path is None:
            return
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be a path, not {path!r}")
        check_writable(path)
        self._identity = problem_fingerprint(problem)
        if os.path.exists(path):
            self._earlier = self._read(path)
            self.presolve = min(self._earlier.presolve, PRESOLVE)

    @contextmanager
    def following(self, plan: Plan, state: SearchState) -> Iterator[Array | None]:
        """Restore the search and save it at the end. Yields any saved point still to be offered."""
        if self._path is None:
            yield None
            return
        self._plan, self._state = plan, state
        self._parts = [family_fingerprint(family) for family in plan.families]
        point = None if self._earlier is None else self._restore(self._earlier)
        self._earlier = None
        try:
            yield point
        except MemoryError:  # like a second Ctrl-C, it can strike while a node is in neither place
            raise
        except Exception:
            if not self._with_proof:
                self._save()
            raise
        self._save()

    def save_if_due(self, _: bool) -> None:
        if self._path is not None and self._clock.seconds >= self._due:
            self._save()

    def _read(self, path: PathLike) -> Snapshot:
        if not os.path.isfile(path) or not os.access(path, os.R_OK):
            raise InputError(f"{path}: a checkpoint must be a file that can be read")
        snapshot = read_checkpoint(path)
        if snapshot.problem != self._identity:
            raise InputError(f"{path}: is the checkpoint of another problem, or of the other sense")
        if snapshot.x is not None and not self._problem.violation(snapshot.x) <= FEASIBILITY:
            raise InputError(f"{path}: is damaged: its point is not feasible")
        return snapshot

    def _restore(self, snapshot: Snapshot) -> Array | None:
        state = self._state
        state.proven, self._earlier_seconds = snapshot.bound, snapshot.seconds
        old = snapshot.version == 1
        expected = version_1_fingerprints(self._plan, self._problem.size) if old else self._parts
        if [saved.fingerprint for saved in snapshot.trees] != expected:
            if self._with_proof:
                raise InputError(f"{self._path}: its proof was begun with other settings")
            self._log.warn(
                f"{self._path}: presolve gave another model than when this was saved, so the tree"
                " starts again from the saved point and bound."
            )
            self._keep_until = 1
            return snapshot.x
        for tree, saved in zip(state.trees, snapshot.trees, strict=True):
            nodes = _with_regions(saved.open_nodes, tree.family.region_from)
            tree.restore(nodes, saved.closed, saved.lowest_cutoff)
            tree.nodes = saved.nodes
            if saved.x is not None:
                tree.incumbent.offer(tree.family.value(saved.x), saved.x)
        self._log.note(
            f"Resumed from {self._path} after {state.nodes} nodes and {snapshot.seconds:.0f} s,"
            f" with {state.open_nodes} open."
        )
        return None

    def _save(self) -> None:
        assert self._path is not None
        state = self._state
        if state.nodes < self._keep_until:  # as when a time limit cuts presolve short
            return
        trees = [_saved(*pair) for pair in zip(self._parts, state.trees, strict=True)]
        x = self._plan.postsolve([tree.x for tree in trees])
        seconds = self._earlier_seconds + self._clock.seconds
        try:
            snapshot = Snapshot(self._identity, state.bound, x, seconds, trees, self.presolve)
            write_checkpoint(self._path, snapshot)
        except OSError as error:
            cause = error.strerror or error
            self._log.warn(f"{self._path}: not saved ({cause}); any earlier checkpoint is kept.")
        self._due = self._clock.seconds + SAVE_SECONDS


def _saved(identity: str, tree: Tree) -> SavedTree:
    nodes = _with_regions(tree.open_nodes(), arrays_of)
    return SavedTree(identity, nodes, tree.incumbent.x, tree.closed, tree.lowest_cutoff, tree.nodes)


def _with_regions(nodes: Iterable[Node], convert: Callable[[Any], Any]) -> list[Node]:
    return [Node(node.bound, convert(node.region), None, node.depth, node.path) for node in nodes]

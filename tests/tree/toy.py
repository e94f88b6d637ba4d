"""A family that needs no compiler and grows large trees, and a way to `solve` with it."""

import itertools
import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag

import bnb
from bnb.presolve.plan import Part, Plan
from bnb.tree.family import Node, Step


@dataclass(frozen=True)
class Prefix:
    fixed: np.ndarray


@dataclass(frozen=True, eq=False)
class Toy:
    """Minimize x @ Q @ x over binary x, fixing variables in turn. Only leaves give points."""

    Q: np.ndarray
    warm_size: int = 4

    @property
    def step(self):
        return float(np.array_equal(self.Q, self.Q.round()))

    def value(self, x):
        return float(x @ self.Q @ x)

    def bound(self, fixed):
        k, Q = len(fixed), self.Q
        linear = fixed @ (Q[:k, k:] + Q[k:, :k].T) + Q.diagonal()[k:]
        pairs = np.minimum(np.triu(Q[k:, k:] + Q[k:, k:].T, 1), 0).sum(axis=1)
        return float(fixed @ Q[:k, :k] @ fixed + np.minimum(linear + pairs, 0).sum())

    def root(self):
        return Node(self.bound(np.zeros(0)), Prefix(np.zeros(0)))

    def region_from(self, arrays):
        return Prefix(**arrays)

    def first_point(self, incumbent, watch):
        incumbent.offer(0.0, np.zeros(len(self.Q)))

    def expand(self, node, incumbent, watch):
        fixed = node.region.fixed
        if len(fixed) == len(self.Q):
            incumbent.offer(self.value(fixed), fixed)
            return Step(self.value(fixed), work=0.01)
        warm = {"ballast": np.zeros(self.warm_size)}
        regions = [np.append(fixed, bit) for bit in (0, 1)]
        children = (node.child(i, self.bound(r), Prefix(r), warm) for i, r in enumerate(regions))
        return Step(np.inf, tuple(children), work=0.01)


@dataclass(frozen=True, eq=False)
class Remote(Toy):
    """Dawdles in the coordinator until a worker has signed in, and lets a test hurt the workers.

    Each worker leaves a file named after its process. The first one to find the file "die" kills
    itself, and while there is a file "linger", nodes last until they are told to stop.
    """

    folder: Path = Path()
    coordinator: int = 0

    def expand(self, node, incumbent, watch):
        if os.getpid() == self.coordinator:
            time.sleep(0 if signed_in(self.folder) else 0.3)
            watch.expired()
            return super().expand(node, incumbent, watch)
        if node.depth == 0:  # a new worker's practice
            return super().expand(node, incumbent, watch)
        (self.folder / f"{os.getpid()}.pid").touch()
        try:
            (self.folder / "die").unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        except FileNotFoundError:
            pass
        while (self.folder / "linger").exists():
            if watch.expired():
                (self.folder / "stopped").touch()
                return Step(np.inf, (node,))
            time.sleep(0.01)
        return super().expand(node, incumbent, watch)


def signed_in(folder):
    return [int(path.stem) for path in folder.glob("*.pid")]


def random_matrix(size, seed):
    return np.random.default_rng(seed).integers(-9, 10, (size, size)).astype(float)


def optimum(Q):
    points = np.array(list(itertools.product((0.0, 1.0), repeat=len(Q))))
    return np.einsum("pi,ij,pj->p", points, Q, points).min()


def posed(monkeypatch, *families, offset=0.0):
    """A problem that presolve turns into exactly these families."""
    ends = np.cumsum([len(family.Q) for family in families])
    parts = [Part(f, np.arange(end - len(f.Q), end)) for f, end in zip(families, ends, strict=True)]
    monkeypatch.setattr("bnb.api.solving.presolve", lambda *_: Plan(parts))
    Q = block_diag(*(family.Q for family in families))
    return bnb.QP(Q, offset=offset, bounds=(0, 1), integrality=1)


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return bool(condition())

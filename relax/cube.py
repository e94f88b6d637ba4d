"""The DNN relaxation, with cuts, of a quadratic program on the cube [-1, 1]ⁿ.

With v = (1, z), the matrix Z stands for v vᵀ and C is the cost. The polyhedron holds Zᵢᵢ ≤ 1
(= 1 for a binary zᵢ), the problem's own rows, and the pool of cuts. Equalities are the face.
The splitting runs in a moving frame, while rows, multipliers and proofs all refer to z.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lapack

from relax.certificate import Slack
from relax.face import Face
from relax.kernels import Array
from relax.polyhedra.frame import SCALE, Frame
from relax.polyhedra.hildreth import Block, Hildreth
from relax.polyhedra.hildreth.rows import RowBlock
from relax.polyhedra.pool import Cuts, Pool
from relax.polyhedra.rows import Rows
from relax.psd import PsdCone
from relax.splitting import Iterate

FIRST_SIGMA = 2.0  # in units of ‖C‖ / n
SIGMA_RATIO = 0.8  # σ follows this multiple of ‖ΔW‖ / ‖ΔZ‖; larger favours Z over the bound
SIGMA_SHARE = 0.25  # how fast it follows
SIGMA_RANGE = (1e-3, 1e3)  # relative to the first σ
FINE_VIOLATION = 1e-6  # the least that adds a cut in float64
FREE_ENTRIES = 10_000  # sweeping this many costs less than Python's share of an iteration
BLOCK_ENTRIES = 500  # what the call of one block costs, in the same unit
MOST_SWEEPS = 8
ROW_SWEEPS = 4  # cuts from one row of the problem overlap, so one sweep projects them poorly
SWING = 3.0  # a round that moves Z this many times as far as an earlier one did is unstable
STEADY_SWEEPS = 3  # the fewest from then on, where the problem has rows
LATE_ROUNDS = 50  # from which one sweep may circle the optimum instead of reaching it
OFF_FACE = 1e-3  # the cost off the face still has to fit into W, so it counts this much
FOREIGN = 1e8  # a W this many times the cost would drown it in float32, so the start is ignored
EARLY_ROUNDS = 3  # of a cold start, in which Z is too rough for cliques beyond triangles


@dataclass(frozen=True)
class Cube:
    """Minimize vᵀ·cost·v, which is within `error` of the true objective."""

    cost: Array
    error: float
    binary: Array  # which zᵢ are ±1
    forms: Array  # forms @ v ≥ 0
    face: Face | None
    rows: Rows  # further constraints on Z
    steps: Array = field(default_factory=lambda: np.zeros(0))  # upper - lower of an integer, else 0

    @property
    def has_rows(self) -> bool:
        return bool(len(self.forms) or len(self.rows.rhs))


@dataclass(frozen=True)
class Start:
    """A warm start, in terms of z."""

    Z: Array
    W: Array
    sigma: float
    structural: Array  # multipliers of the diagonal, the forms and the cube's rows, in this order
    cuts: Mapping[str, Cuts]


class CubeRelaxation:
    """A `Relaxation` of a `Cube`, together with its `iterate`."""

    least_sweeps = 1  # of Hildreth's method in an iteration
    violation = 1e-3  # the least that adds a cut in float32

    def __init__(
        self, cube: Cube, start: Start | None, largest_clique: int, rng: np.random.Generator
    ) -> None:
        """`largest_clique` is 7, 5 or 3; 2 for the plain DNN bound; 0 for Shor's relaxation."""
        n = len(cube.binary)
        self.cube, self._largest, self._rng = cube, largest_clique, rng
        self._structure = _structure(cube)
        # The working cost has norm 1, which keeps float32 in range.
        self.unit = _cost_size(cube)
        if start is not None and not np.abs(start.W).max() < FOREIGN * self.unit:
            start = None
        self._pool = Pool(cube.forms, cube.steps, {} if start is None else start.cuts)
        self._rounds = 0 if start is None else EARLY_ROUNDS
        self._least_move = math.inf  # of Z in one round
        first_sigma = FIRST_SIGMA * SCALE**4 / (n + 1)
        self._sigma_limits = first_sigma * SIGMA_RANGE[0], first_sigma * SIGMA_RANGE[1]
        if start is None:
            Z, W, sigma = np.eye(n + 1), np.zeros((n + 1, n + 1)), first_sigma
            self._structural = np.zeros(len(self._structure.rhs))
        else:
            Z, W, sigma = start.Z, start.W / self.unit, start.sigma / self.unit
            self._structural = start.structural
        self._frame = Frame.around(Z, W)
        Z, W = self._frame.inverse().push(Z), self._frame.pull(W)
        sigma = float(np.clip(sigma, *self._sigma_limits))
        self.iterate = Iterate(Z.astype(np.float32), W.astype(np.float32), sigma)
        self._assemble(self.iterate)

    def project(self, target: Array, sigma: float) -> Array:
        self._collected = False
        return self._hildreth.project(target)

    def dual(self, iterate: Iterate) -> tuple[float, list[Slack]]:
        self._collect()
        cube, pool = self.cube, self._pool
        value, S = self._structure.subtract_from(cube.cost, self._structural)
        for kind, cuts in pool.cuts.items():
            if len(cuts):
                more, S = pool.rows(kind).subtract_from(S, cuts.multipliers)
                value = math.nextafter(value + more, -math.inf)
        value = math.nextafter(value + S[0, 0], -math.inf)
        S[0, 0] = 0  # a large constant would inflate every error that scales with ‖S‖
        slack = Slack(S, len(S), cube.face, exact_trace=bool(cube.binary.all()), anchored=True)
        return math.nextafter(value - cube.error, -math.inf), [slack]

    def refine(self, iterate: Iterate) -> None:
        self._collect()
        self._rounds += 1
        if self._largest:
            Z = self._frame.push(iterate.Z)
            largest = self._largest if self._rounds >= EARLY_ROUNDS else min(self._largest, 3)
            least = self.violation if Z.dtype == np.float32 else FINE_VIOLATION
            self._pool.separate(Z, largest, least, self._rng)
        move, change = self._moves(iterate)
        if move > SWING * self._least_move and self.cube.has_rows:
            self.least_sweeps = max(self.least_sweeps, STEADY_SWEEPS)
        self._least_move = min(self._least_move, move)
        iterate.steer(SIGMA_RATIO * (change / move), SIGMA_SHARE, self._sigma_limits)
        self._move_to(self._frame.following(iterate.Z, iterate.W))
        self._assemble(iterate)

    def moments(self) -> Array:
        """The present Z."""
        return self._frame.push(self.iterate.Z.astype(float))

    def snapshot(self) -> Start:
        """Everything that a later relaxation of this cube, or of a part of it, starts from."""
        self._collect()
        W = self._frame.inverse().pull(self.iterate.W.astype(float)) * self.unit
        cuts = dict(self._pool.cuts)
        return Start(self.moments(), W, self.iterate.sigma * self.unit, self._structural, cuts)

    def _collect(self) -> None:
        """Take the multipliers from the projection, and drop the idle cuts from the pool."""
        if not self._collected:
            self._structural = self._unit_weight * self._structure_block.weights
            for kind, (keys, block) in self._blocks.items():
                self._pool.cuts[kind] = Cuts(keys, self._unit_weight * block.weights).active()
            self._collected = True

    def _moves(self, iterate: Iterate) -> tuple[float, float]:
        """‖ΔZ‖, which is never quite 0, and ‖ΔW‖ over the last round."""
        Z, W = self._last
        return float(np.linalg.norm(iterate.Z - Z)) + 1e-30, float(np.linalg.norm(iterate.W - W))

    def _move_to(self, frame: Frame) -> None:
        self.iterate.Z = self._frame.within(frame).push(self.iterate.Z)
        self.iterate.W = frame.within(self._frame).pull(self.iterate.W)
        self._frame = frame

    def _assemble(self, iterate: Iterate) -> None:
        """Express the cost, the cone and the rows in the present frame."""
        self._last = iterate.Z, iterate.W
        self.cost = self._frame.pull(self.cube.cost)
        self.constant, self.cost[0, 0] = float(self.cost[0, 0]), 0
        self.cost /= self.unit
        self.cone = PsdCone()
        if self.cube.face is not None:
            normals = self._frame.pull_forms(self.cube.face.normals.T).T
            self.cone = PsdCone(normals=_orthonormal(normals).astype(iterate.Z.dtype))
        self._unit_weight = np.float64(iterate.sigma * self.unit)

        def weights(multipliers: Array) -> Array:
            return (multipliers / self._unit_weight).astype(iterate.Z.dtype)

        self._structure_block = RowBlock(self._structure, self._frame, weights(self._structural))
        self._blocks = {
            kind: (cuts.keys, self._pool.block(kind, self._frame, weights(cuts.multipliers)))
            for kind, cuts in reversed(self._pool.cuts.items())
            if len(cuts)
        }
        self._hildreth, self._collected = Hildreth(self._schedule(), len(self.cost)), False

    def _schedule(self) -> list[Block]:
        """Sweeps of all blocks, between further ones of those that come from the problem's rows."""
        blocks = {kind: block for kind, (_, block) in self._blocks.items()}
        every = [*blocks.values(), self._structure_block]
        free = FREE_ENTRIES // sum(block.work + BLOCK_ENTRIES for block in every)
        sweeps = min(max(self.least_sweeps, 1 + (self._rounds > LATE_ROUNDS), free), MOST_SWEEPS)
        further = max(ROW_SWEEPS - sweeps, 0) if self.cube.has_rows else 0
        rows = [block for block in every if block is not blocks.get("cliques")]
        return further // 2 * rows + sweeps * every + (further - further // 2) * rows


def _structure(cube: Cube) -> Rows:
    """The rows that never leave."""
    order = len(cube.cost)
    index = np.arange(order)
    diagonal = index[1:, None]
    return Rows.join(
        [
            Rows.of(diagonal, diagonal, -np.ones((order - 1, 1)), -np.ones(order - 1), cube.binary),
            Rows.of(index, 0 * index, cube.forms, np.zeros(len(cube.forms)), False),
            cube.rows,
        ]
    )


def _cost_size(cube: Cube) -> float:
    """The norm of the part of the cost that varies over the relaxation."""
    C = cube.cost.copy()
    constant = np.flatnonzero(np.concatenate([[True], cube.binary]))
    C[constant, constant] = 0
    size = float(np.linalg.norm(C))
    if cube.face is not None:
        C = cube.face.basis.T @ C @ cube.face.basis
        C[0, 0] = 0
        size = max(float(np.linalg.norm(C)), OFF_FACE * size)
    return size + cube.error or 1.0


def _orthonormal(columns: Array) -> Array:
    """An orthonormal basis of the span of independent columns."""
    reflections, factors, *_ = lapack.dgeqrf(columns)
    return lapack.dorgqr(reflections, factors)[0]

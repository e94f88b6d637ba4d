"""Linear, mixed-integer linear and convex quadratic models, which HiGHS solves."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import lapack

from bnb.arrays import Array
from bnb.errors import InputError
from bnb.families.polytope.family import Polytope
from bnb.families.polytope.model import DROPPED, Model
from bnb.families.polytope.region import Region
from bnb.tree.family import Node, Step, Watch
from bnb.tree.incumbent import Incumbent
from relax.linear import linear_bound
from relax.rounding import gamma

NOTE = "HiGHS solved a linear or convex part, so the answer carries its tolerances (about 1e-9)."
LARGEST_TEST = 6000  # order of a dense Cholesky test for convexity
STATIONARY = 1e-9  # a reduced cost this small beside its own terms counts as zero
LARGEST_REFINEMENT = 1500  # order of the dense system that refines a convex QP's solution
# HiGHS can miss the optimum of a MILP whose rows span more than this, so the tree takes those that
# it can finish.
WIDE_ROW = 1e6
SMALL_MILP = 300


def is_delegated(model: Model) -> bool:
    """Whether the model is linear, or continuous and convex, and more than a separable box."""
    free = model.lower < model.upper
    if len(model.pairs) or model.quadratics or not free.any():
        return False
    Q = model.Q if free.all() else model.Q[free][:, free]
    coupled = Q.nnz > np.count_nonzero(Q.diagonal())
    if model.loose.all() and not coupled and np.isfinite(model.upper - model.lower).all():
        return False
    least = np.abs(model.A.data).min(initial=1)  # rows are scaled to a largest entry near 1
    small_milp = model.integer[free].any() and free.sum() <= SMALL_MILP
    if least < DROPPED or (least < 1 / WIDE_ROW and small_milp):
        return False
    return Q.nnz == 0 or (not model.integer[free].any() and is_convex(Q))


def is_convex(Q: Any) -> bool:
    """Whether Q is positive semidefinite, up to the rounding of a Cholesky factorization."""
    diagonal = Q.diagonal()
    if np.all(abs(Q).sum(axis=1) <= 2 * diagonal):
        return True
    used = np.unique(Q.indices)
    if np.any(diagonal[used] <= 0) or len(used) > LARGEST_TEST:
        return False
    root = np.sqrt(diagonal[used])
    G = Q[used][:, used].toarray() / np.outer(root, root)
    return not lapack.dpotrf(G + 10 * gamma(len(G)) * np.eye(len(G)))[1]


@dataclass(frozen=True, eq=False)
class Delegated(Polytope):
    """A family whose root HiGHS closes. If it fails on a bounded model, the tree takes over."""

    deadline: float = field(default=math.inf, compare=False)  # by `time.time`, for HiGHS

    def root(self) -> Node:
        model = self.model
        if np.isfinite(model.upper - model.lower).all():
            return super().root()
        return Node(-math.inf, vars(Region.whole(model)))

    def first_point(self, incumbent: Incumbent, watch: Watch) -> None:
        self.primal.offer(np.zeros(self.model.size), incumbent)

    def expand(self, node: Node, incumbent: Incumbent, watch: Watch) -> Step:
        if node.depth:
            return super().expand(node, incumbent, watch)
        bound = _by_highs(self, incumbent, watch)
        if bound >= incumbent.cutoff:
            return Step(bound, work=0.01)
        if watch.expired():
            return Step(math.inf, (Node(max(node.bound, bound), node.region),))
        close = incumbent.value - bound <= STATIONARY * abs(bound) < math.inf
        if not close and np.isfinite(self.model.upper - self.model.lower).all():
            return Step(math.inf, (node.child(0, node.bound, node.region, None),))
        if bound == -math.inf:
            raise InputError("HiGHS failed on this problem; finite bounds let the tree solve it")
        return Step(bound, work=0.01)


def _by_highs(family: Delegated, incumbent: Incumbent, watch: Watch) -> float:
    """Offer HiGHS's points, and return its bound."""
    from bnb.families.polytope.highs import Status
    from bnb.families.polytope.highs_answer import answers

    model = family.model
    fixed = np.where(model.lower < model.upper, 0, model.lower)
    free = (model.lower < model.upper).astype(float)
    Q, c = model.Q * free * free[:, None], (model.c + 2 * (model.Q @ fixed)) * free
    sizes = np.abs(np.concatenate([Q.data, c]))
    sizes = sizes[sizes > 0] if sizes.any() else np.ones(1)
    unit = model.step or math.sqrt(sizes.min() * sizes.max())
    mixed = bool((model.integer * free).any())

    bounds = [-math.inf]
    for found in answers(model, Q / unit, c / unit, mixed, family.deadline, watch.expired):
        status, x, duals = found.status, found.x, found.duals * unit
        if status == Status.kInfeasible:
            return math.inf
        if x is not None and status == Status.kOptimal and Q.count_nonzero():
            x, duals = _refined(model, x, duals)
        if x is not None:
            family.primal.offer(x, incumbent)
            is_last = status != Status.kTimeLimit or watch.expired()
            if is_last and incumbent.value > model.value(x) + STATIONARY * unit:  # x misses a row
                family.primal.polish(x, incumbent, watch)
        if mixed and status in (Status.kOptimal, Status.kInterrupt, Status.kTimeLimit):
            noise = 0.01 * model.step  # in the last digits, which must not be rounded up
            bounds.append(found.mixed_bound * unit + model.value(fixed) - noise)
        elif status == Status.kOptimal and x is not None:
            bounds.append(_tangent_bound(model, x, duals, sizes.min()))
    return max(bounds)


def _refined(model: Model, x: Array, duals: Array) -> tuple[Array, Array]:
    """A Newton step on the active set, which undoes the regularization of HiGHS's QP solver."""
    inside = np.flatnonzero((model.lower < x) & (x < model.upper))
    active = np.flatnonzero((duals != 0) | (model.left == model.right))
    if not 0 < len(inside) <= LARGEST_REFINEMENT - len(active):
        return x, duals
    H, A = 2 * model.Q[inside][:, inside].toarray(), model.A[active][:, inside].toarray()
    size = np.abs(H).max() or 1.0
    system = np.block([[H / size, -A.T], [A, np.zeros((len(active),) * 2)]])
    sides = np.where(duals > 0, model.left, model.right)[active]
    reduced = 2 * (model.Q @ x) + model.c - duals @ model.A
    residual = np.concatenate([-reduced[inside] / size, sides - model.A[active] @ x])
    if not np.isfinite(residual).all():
        return x, duals
    step = np.linalg.lstsq(system, residual, rcond=1e-13)[0]
    moved, new_duals = x.copy(), duals.copy()
    moved[inside] += step[: len(inside)]
    new_duals[active] += size * step[len(inside) :]
    return (moved, new_duals) if model.accepts(moved) else (x, duals)


def _tangent_bound(model: Model, x: Array, duals: Array, least_cost: float) -> float:
    """A convex objective lies above its tangent at x, which the duals bound over the polytope.

    Only an infinite bound needs a tolerance: a variable that looks stationary stays near x.
    """
    slope = 2 * (model.Q @ x) + model.c
    duals = np.where(np.isfinite(np.where(duals > 0, model.left, model.right)), duals, 0)
    terms = 2 * (abs(model.Q) @ np.abs(x)) + np.abs(model.c) + np.abs(duals) @ abs(model.A)
    settled = np.abs(slope - duals @ model.A) <= STATIONARY * (terms + least_cost)
    lower = np.where(settled & np.isinf(model.lower), x - 1, model.lower)
    upper = np.where(settled & np.isinf(model.upper), x + 1, model.upper)
    least = linear_bound(slope, model.A, model.left, model.right, lower, upper, duals)
    return model.value(x) + least - float(slope @ x)

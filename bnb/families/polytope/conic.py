"""`bound` through Clarabel or in closed form: the relaxations of QCQPs and of standard QPs.

A cheap bound can be tighter than these relaxations, and would then hide their value. So it is
reported only by a run that is cut short.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bnb.arrays import Array, Arrays
from bnb.families.bounder import MATRICES, Bounder, Request, opening
from bnb.families.polytope.model import Model
from bnb.families.polytope.region import Region
from bnb.families.polytope.simplex_bound import ONE_SHOT, OneShotBounder
from bnb.families.polytope.standard import as_simplex
from bnb.presolve import tolerance_for
from bnb.problems.quadratic import QP
from bnb.settings import METHODS
from bnb.tree.clock import Clock
from relax.interior.solver import BYTES_PER_ENTRY
from relax.splitting import Progress
from relax.stopping import Stopping

if TYPE_CHECKING:
    from relax.interior.programs import Relaxed


def relaxations(problem: QP) -> dict[str, tuple[str, ...]]:
    """There is no choice of method, so each is listed under the default."""
    model = Model.of(problem)
    if model.quadratics:
        unbounded = not _is_bounded(_with_implied_bounds(model))
        return dict.fromkeys(["socp", "sdp"] if unbounded else ["socp"], METHODS[:1])
    return dict.fromkeys(ONE_SHOT if as_simplex(model) else [], METHODS[:1])


def bounder(problem: QP, request: Request, clock: Clock) -> Bounder:
    model = Model.of(problem)
    if request.relaxation in ONE_SHOT and (found := as_simplex(model)):
        return OneShotBounder(found, request, clock)
    offset = -problem.offset if problem.maximize else problem.offset
    stopping = Stopping(request.tolerance, offset, tolerance_for(problem, 0).floor)
    return _QcqpBounder(_with_implied_bounds(model), request, stopping, clock)


class _QcqpBounder:
    def __init__(self, model: Model, request: Request, stopping: Stopping, clock: Clock) -> None:
        from bnb.families.polytope.tabulation import tabulate
        from relax.interior import programs

        self._model, self._stopping, self._clock = model, stopping, clock
        self._best: Relaxed | None = None
        order, self._relaxer = model.size + 1, getattr(programs, request.relaxation)
        needed = 8.0 * order * (MATRICES * order + len(model.left) + len(model.quadratics))
        request.check_memory(order, needed)
        self._empty = _is_plainly_empty(model)
        if not self._empty:
            binary = model.integer & (model.upper - model.lower == 1)
            self._qcqp = tabulate(model).with_bounds(binary=binary)
            fill = programs.sdp_fill(self._qcqp) if request.relaxation == "sdp" else 0
            needed += BYTES_PER_ENTRY * (fill + 10 * self._qcqp.table.nnz)
            request.check_memory(order, needed)

    def run(self) -> Iterator[Progress]:
        from relax.interior.duality import proved_bound, tilted
        from relax.interior.programs import attempts

        model, expired = self._model, self._clock.expired
        if self._empty:
            yield opening(math.inf)
            return
        progress = opening(-math.inf)
        for relaxed in attempts(self._qcqp, self._relaxer, expired):
            bound = proved_bound(relaxed)
            if relaxed.iterations and (self._best is None or bound > progress.bound):
                self._best, estimate = relaxed, relaxed.qcqp.unit * relaxed.estimate
                progress = replace(progress, estimate=estimate, residual=relaxed.residual)
            progress = _advanced(progress, relaxed.iterations, bound)
            yield progress
            others = tilted(relaxed, self._relaxer, expired) if relaxed.has_point else iter(())
            while not self._stopping.agrees(progress) and (other := next(others, None)):
                progress = _advanced(progress, other.iterations, proved_bound(other))
                yield progress
            if self._stopping.agrees(progress):
                return
        if expired() and _is_bounded(model):
            yield _advanced(progress, 0, Region.whole(model).cheap_bound(model))

    def matrices(self) -> tuple[Array | None, Array | None]:
        return self._best.matrices() if self._best and self._best.has_point else (None, None)

    def warm(self) -> Arrays:
        return {}


def _advanced(progress: Progress, iterations: int, bound: float) -> Progress:
    best = max(progress.bound, bound)
    return replace(progress, iterations=progress.iterations + iterations, bound=best)


def _is_bounded(model: Model) -> bool:
    return bool(np.isfinite([model.lower, model.upper]).all())


def _is_plainly_empty(model: Model) -> bool:
    limits = [*model.upper, *-model.lower, *model.right, *(q.limit for q in model.quadratics)]
    return bool(np.any(model.lower > model.upper)) or -math.inf in limits


def _with_implied_bounds(model: Model) -> Model:
    """Where a range is infinite and the linear rows make it finite, the model with that range."""
    if _is_bounded(model) or _is_plainly_empty(model) or not len(model.left):
        return model
    if (region := Region.whole(model).tightened(model)) is None:
        return model
    new = np.isinf(model.upper - model.lower) & np.isfinite(region.upper - region.lower)
    lower, upper = np.where(new, [region.lower, region.upper], [model.lower, model.upper])
    return replace(model, lower=lower, upper=upper)

"""`bound` for a standard QP, which needs neither slacks nor the constant's row."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bnb.arrays import Array, Arrays
from bnb.families.bounder import Request, opening
from bnb.families.polytope.standard import Simplex
from bnb.tree.clock import Clock
from relax.interior import simplex as interior
from relax.interior.solver import BYTES_PER_ENTRY
from relax.lagrangian import Bracketing
from relax.simplex import SimplexRelaxation, conic_form
from relax.splitting import Iterate, Progress, split

# Relaxations that one call solves, each with its function and the entries of its largest arrays.
ONE_SHOT = {
    "lp1": (interior.lp1, lambda n: 2.0 * n**2),
    "dc": (interior.dc, interior.dc_fill),
    "cp1": (interior.cp1, interior.cp1_fill),
}


class SimplexBounder:
    """The `dnn` bound, by any method."""

    def __init__(self, simplex: Simplex, request: Request, clock: Clock) -> None:
        request.check_memory(simplex.model.size)
        self._simplex, self._request, self._clock = simplex, request, clock
        Q, error = simplex.objective()
        self._least = float(np.nextafter(Q.min() - error, -np.inf))
        self._method: SimplexRelaxation | Bracketing
        if request.method == "splitting":
            warm = request.inherited(Z=Q.shape, W=Q.shape, sigma=())
            start = Iterate(warm["Z"], warm["W"], float(warm["sigma"])) if warm else None
            self._method = SimplexRelaxation(Q, error, start)
        else:
            warm = request.inherited(N=Q.shape, Z=Q.shape, y=(), sigma=())
            self._method = Bracketing(conic_form(Q, error), None, warm)

    def run(self) -> Iterator[Progress]:
        method, request, expired = self._method, self._request, self._clock.expired
        yield opening(self._least)
        if isinstance(method, Bracketing):
            yield from method.run(request.method, request.tolerance, expired)
        else:
            yield from split(method, method.iterate, expired)

    def matrices(self) -> tuple[Array, Array]:
        state = self.warm()
        W = self._method.slack() if isinstance(self._method, Bracketing) else state["W"]
        return self._simplex.moments(state["Z"]), self._simplex.slack(W)

    def warm(self) -> Arrays:
        state = self._method.snapshot()
        return vars(state) if isinstance(state, Iterate) else state


class OneShotBounder:
    """One of `ONE_SHOT`. The least entry of Q would hide its value, so that is only a fallback."""

    def __init__(self, simplex: Simplex, request: Request, clock: Clock) -> None:
        self._simplex, self._clock = simplex, clock
        self._relax, entries = ONE_SHOT[request.relaxation]
        request.check_memory(simplex.model.size, BYTES_PER_ENTRY * entries(simplex.model.size))
        self._result = interior.SimplexBound(opening(-math.inf))

    def run(self) -> Iterator[Progress]:
        Q, error = self._simplex.objective()
        self._result = self._relax(Q, self._clock.expired)
        progress = self._result.progress
        if self._clock.expired():
            progress = replace(progress, bound=max(progress.bound, float(Q.min())))
        yield replace(progress, bound=progress.bound - error)

    def matrices(self) -> tuple[Array | None, Array | None]:
        X, W = self._result.X, self._result.W
        if X is None or not np.isfinite(X).all():
            return None, None
        return self._simplex.moments(X), None if W is None else self._simplex.slack(W)

    def warm(self) -> Arrays:
        return {}

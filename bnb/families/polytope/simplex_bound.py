"""The `dnn` bound of a standard QP, which needs neither slacks nor the constant's row."""

from collections.abc import Iterator

import numpy as np

from bnb.arrays import Array, Arrays
from bnb.families.bounder import Request, opening
from bnb.families.polytope.standard import Simplex
from bnb.tree.clock import Clock
from relax.lagrangian import Bracketing
from relax.simplex import SimplexRelaxation, conic_form
from relax.splitting import Iterate, Progress, split


class SimplexBounder:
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

"""`bound` for a `QAP`. In X and W, the index 1 + i·n + k stands for facility i at location k."""

import math
from collections.abc import Iterator

import numpy as np

from bnb.arrays import Array, Arrays
from bnb.families.assignment.objective import Objective
from bnb.families.assignment.planning import objective_of, region_of
from bnb.families.assignment.region import Region
from bnb.families.bounder import Bounder, Request, opening
from bnb.problems.assignment import QAP
from bnb.settings import METHODS
from bnb.tree.clock import Clock
from relax.assignment.accurate import AccurateRelaxation
from relax.assignment.bracketed import BracketedRelaxation
from relax.assignment.lifted import Lifted, Start, on_face, slack
from relax.splitting import Progress

FOREIGN = 100  # a warm start this many times too large is from other data, and is ignored


def relaxations(problem: QAP) -> dict[str, tuple[str, ...]]:
    """The tree adds no cuts, so the two are the same."""
    return {"dnn": METHODS, "cuts": ("splitting",)}


def bounder(problem: QAP, request: Request, clock: Clock) -> Bounder:
    region = region_of(problem)
    request.check_memory(0 if region is None else len(region.names))
    return _Bounder(objective_of(problem), region, request, clock)


class _Bounder:
    def __init__(
        self, objective: Objective, region: Region | None, request: Request, clock: Clock
    ) -> None:
        self._objective, self._region = objective, region
        self._request, self._clock = request, clock
        self._relaxation: AccurateRelaxation | BracketedRelaxation | None = None

    def run(self) -> Iterator[Progress]:
        region, request = self._region, self._request
        if region is None:
            yield opening(math.inf)
            return
        bound = self._objective.cheap_bound(region)
        if not len(region.names):
            yield Progress(0, bound, bound, 0.0)
            return
        yield opening(bound)
        if self._clock.expired():
            return
        lifted = self._objective.lift(region)
        start, tolerance = self._inherited(lifted), request.tolerance
        if request.method == "splitting":
            self._relaxation = AccurateRelaxation(lifted, start, tolerance)
        else:
            self._relaxation = BracketedRelaxation(
                lifted, start, request.method, tolerance, request.penalty
            )
        del start
        yield from self._relaxation.rounds(self._clock.expired)

    def matrices(self) -> tuple[Array | None, Array | None]:
        if self._region is None or self._relaxation is None:
            return None, None
        region, lifted = self._region, self._relaxation.lifted
        start, order = self._relaxation.snapshot(), region.allowed.size + 1
        free, ones = region.names + 1, np.append(0, region.taken + 1)
        X, W = np.zeros((order, order)), np.zeros((order, order))
        X[np.ix_(free, free)] = start.Z
        X[np.ix_(ones, free)] = start.Z.sum(axis=0) / region.pairs.size
        X[:, ones] = X[0][:, None]
        X[np.ix_(ones, ones)] = 1
        W[np.ix_(free, free)] = on_face(slack(lifted, start), region.pairs.thin_face.normals)
        return X, W

    def warm(self) -> Arrays:
        if self._relaxation is None:
            return {}
        start = self._relaxation.snapshot()
        return {"Z": start.Z, "R": start.R, "scalars": np.array([start.level, start.sigma])}

    def _inherited(self, lifted: Lifted) -> Start | None:
        order = len(lifted.cost)
        warm = self._request.inherited(Z=(order, order), R=(order, order), scalars=(2,))
        if warm is None:
            return None
        Z, R = ((warm[name] + warm[name].T) / 2.0 for name in "ZR")
        level, sigma = map(float, warm["scalars"])
        start = Start(Z, R, level, sigma)
        foreign = np.abs(slack(lifted, start)).max() > FOREIGN * np.abs(lifted.cost).max()
        return None if foreign or np.abs(Z).max() > FOREIGN else start

"""The relaxations that `bound` offers for a polynomial problem."""

import math
from collections.abc import Iterator
from importlib import import_module

import numpy as np

from bnb.arrays import Array, Arrays
from bnb.errors import InputError
from bnb.families.bounder import Bounder, Request, Settled, opening
from bnb.families.polynomial.hierarchy import Hierarchy
from bnb.families.polynomial.lifting import Lifted, Shape, lift
from bnb.families.polynomial.matrices import quadratic_slack, second_moments
from bnb.families.polynomial.model import Model
from bnb.families.polynomial.presolve import bounded, with_extremes
from bnb.families.polynomial.quadratic import as_quadratic
from bnb.problems.polynomial import Polynomial
from bnb.settings import METHODS
from bnb.tree.clock import Clock
from relax.lagrangian import Bracketing
from relax.moments.chains import centred_form, conic_form, moments_of
from relax.moments.relaxation import CubeMoments
from relax.splitting import Iterate, Progress, split

CENTRED_BYTES = 3  # the memory of the centred form, whose cone is rows, over the plain one's
LARGEST_X = 3000  # variables, beyond which the dense matrices X and W are not formed


def relaxations(problem: Polynomial) -> dict[str, tuple[str, ...]]:
    return {"dnn": METHODS, "cuts": ("splitting",)}


def bounder(problem: Polynomial, request: Request, clock: Clock) -> Bounder:
    tree = request.relaxation == "cuts"
    if tree and request.order is None and (quadratic := as_quadratic(problem)) is not None:
        bounds = import_module(f"bnb.families.{quadratic._family}.bounds")
        return bounds.bounder(quadratic, request, clock)
    if (model := bounded(problem, clock)) is None:
        return Settled(math.inf)
    box = model.lower, model.upper
    if np.array_equal(*box):
        x = model.lower
        return Settled(model.least_value(x), x if model.size <= LARGEST_X else None)
    if tree:
        model = with_extremes(model)
        _check_order(request, (model.degree(*box) + 1) // 2)
        shape = Shape.of(model, 2 * (request.order or 1))
        request.check_memory(shape.largest, shape.bytes)
        return _Splitting(model, *lift(model, shape, *box), request, clock)
    hierarchy = Hierarchy(model, *box, request.order or 1)
    _check_order(request, hierarchy.order)
    copies = CENTRED_BYTES if request.method == "splitting" else 1
    request.check_memory(hierarchy.largest, copies * hierarchy.bytes)
    lifted = hierarchy.lift(request.penalty)
    if request.method != "splitting":
        return _Bracketing(model, lifted, hierarchy.pairs, request, clock)
    try:
        layout, error = centred_form(lifted.layout, lifted.error, hierarchy.pairs)
    except OverflowError as cause:
        raise InputError(f"{cause}; use the method bisection or newton") from None
    lifted = Lifted(layout, error, lifted.origin + lifted.scale / 2, lifted.scale / 2)
    return _Splitting(model, lifted, CubeMoments(layout, error), request, clock)


def _check_order(request: Request, least: int) -> None:
    if request.order is not None and request.order < least:
        raise InputError(f"order must be at least {least} for this problem, not {request.order}")


class _Splitting:
    def __init__(
        self,
        model: Model,
        lifted: Lifted,
        relaxation: CubeMoments,
        request: Request,
        clock: Clock,
    ) -> None:
        self._model, self._lifted, self._relaxation, self._clock = model, lifted, relaxation, clock
        shape = relaxation.cost.shape
        warm = request.inherited(Z=shape, W=shape, sigma=())
        if warm and 0 < warm["sigma"] < 1e6 and np.abs([warm["Z"], warm["W"]]).max() < 1e12:
            Z, W = (warm[name].astype(np.float32) for name in "ZW")
            relaxation.iterate = Iterate(Z, W, float(warm["sigma"]))

    def run(self) -> Iterator[Progress]:
        rounds = split(self._relaxation, self._relaxation.iterate, self._clock.expired)
        return _within_range(self._model, rounds)

    def matrices(self) -> tuple[Array | None, Array | None]:
        relaxation = self._relaxation
        return _matrices(self._lifted, relaxation.y, relaxation.iterate.W, relaxation.unit)

    def warm(self) -> Arrays:
        return {name: np.asarray(part) for name, part in vars(self._relaxation.iterate).items()}


class _Bracketing:
    def __init__(
        self, model: Model, lifted: Lifted, pairs: Array, request: Request, clock: Clock
    ) -> None:
        self._model, self._lifted, self._request, self._clock = model, lifted, request, clock
        conic = conic_form(lifted.layout, lifted.error, pairs)
        self._method = Bracketing(conic, warm=request.inherited(N=conic.cost.shape, y=()))

    def run(self) -> Iterator[Progress]:
        request = self._request
        rounds = self._method.run(request.method, request.tolerance, self._clock.expired)
        return _within_range(self._model, rounds)

    def matrices(self) -> tuple[Array | None, Array | None]:
        y = moments_of(self._lifted.layout, self._method.moments())
        return _matrices(self._lifted, y, self._method.slack(), 1.0)

    def warm(self) -> Arrays:
        return self._method.snapshot()


def _within_range(model: Model, rounds: Iterator[Progress]) -> Iterator[Progress]:
    """Open with the objective's least value on the box. A bound past its largest is infeasible."""
    least, most = model.ranges.of(model.lower, model.upper)[:, 0]
    yield opening(float(least))
    for progress in rounds:
        empty = progress.bound > most
        yield Progress(progress.iterations, math.inf, math.inf, 0) if empty else progress


def _matrices(lifted: Lifted, y: Array, S: Array, unit: float) -> tuple[Array | None, Array | None]:
    """X from the moments y, and W from the blocks' slack unit·S."""
    if len(lifted.origin) > LARGEST_X:
        return None, None
    W = quadratic_slack(lifted, S)
    W *= unit
    return second_moments(lifted, y), W

"""`bound` for quadratic programs: which relaxations apply, and how each is run.

The problem is relaxed as given. Nothing is fixed, tightened or mirrored, since that would change
the relaxation's value; only missing bounds on variables are derived.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bnb.arrays import Array, Arrays
from bnb.families.bounder import MATRICES, Bounder, Request, Settled, opening
from bnb.families.polytope import conic
from bnb.families.polytope.bracketed import orthogonal_pairs, pairs_fit_cone, slack_order
from bnb.families.polytope.lifting import BYTES_PER_INDEX, Lifted, lift
from bnb.families.polytope.model import Model
from bnb.families.polytope.presolve import InfeasibleByHighs, UnboundedVariable, bounded, simplified
from bnb.families.polytope.region import Region
from bnb.families.polytope.restart import restart, saved
from bnb.families.polytope.simplex_bound import SimplexBounder
from bnb.families.polytope.standard import as_simplex
from bnb.problems.quadratic import QP
from bnb.settings import METHODS, Settings
from bnb.tree.clock import Clock
from relax import dnn
from relax.cooling import cooled
from relax.lagrangian import Bracketing
from relax.slacks import with_slacks, without_slacks
from relax.splitting import Progress, split

CLIQUES = {"cuts": Settings().largest_clique, "sdp": 0}


def relaxations(problem: QP) -> dict[str, tuple[str, ...]]:
    model, splitting = Model.of(problem), METHODS[:1]
    fits_cone = not model.quadratics and pairs_fit_cone(model)
    offered = {"dnn": METHODS if fits_cone else splitting, "cuts": splitting, "sdp": splitting}
    if model.loose.all() and np.isfinite(model.upper - model.lower).all():
        offered |= {"standard": METHODS, "full": splitting, "twin": splitting}
    return offered | conic.relaxations(problem)


def bounder(problem: QP, request: Request, clock: Clock) -> Bounder:
    if request.relaxation in conic.relaxations(problem):
        return conic.bounder(problem, request, clock)
    model = Model.of(problem)
    plain = request.relaxation == "dnn" and request.penalty in (None, math.inf)
    if plain and (simplex := as_simplex(model)):
        return SimplexBounder(simplex, request, clock)
    _check_memory(model, request)
    if simplified(model) is None or (finite := _with_finite_bounds(problem, model, clock)) is None:
        return Settled(math.inf)
    model, region = finite, Region.whole(finite)
    if np.array_equal(model.lower, model.upper):
        return Settled(region.cheap_bound(model) - model.error, model.lower)
    lifted = lift(model, region)
    if lifted is None:
        return Settled(math.inf)
    binary = (model.integer & (model.upper - model.lower == 1))[lifted.box.free]
    lifted = replace(lifted, cube=replace(lifted.cube, binary=binary))
    kind = _Splitting if request.method == "splitting" else _Bracketed
    return _InUserTerms(model, lifted, kind(model, lifted, request, clock))


def _with_finite_bounds(problem: QP, model: Model, clock: Clock) -> Model | None:
    """The model with its infinite bounds replaced by implied ones, or None if it is infeasible."""
    given = np.array([model.lower, model.upper])
    if np.isfinite(given).all():
        return model
    try:
        tight = bounded(model, clock)
    except UnboundedVariable as error:
        raise UnboundedVariable(error.index, problem._label(error.index)) from None
    except InfeasibleByHighs:
        return None
    if tight is None:
        return None
    lower, upper = np.where(np.isfinite(given), given, [tight.lower, tight.upper])
    return replace(model, lower=lower, upper=upper)


def _check_memory(model: Model, request: Request) -> None:
    order, rows = model.size + 1, len(model.left)
    if request.method != "splitting" and request.relaxation == "dnn":
        order = slack_order(model)
    needed = 8.0 * order * (MATRICES * order + 6 * rows) + BYTES_PER_INDEX * order
    request.check_memory(order, needed)


@dataclass(frozen=True)
class _InUserTerms:
    """A run on the cube, with the box's own bounds on the objective and matrices in terms of x."""

    model: Model
    lifted: Lifted
    inner: "_Splitting | _Bracketed"

    def run(self) -> Iterator[Progress]:
        region = Region.whole(self.model)
        yield opening(region.cheap_bound(self.model) - self.model.error)
        ceiling = region.ceiling(self.model)
        for progress in self.inner.run():
            yield replace(progress, bound=math.inf) if progress.bound >= ceiling else progress

    def matrices(self) -> tuple[Array, Array]:
        (Z, W), box = self.inner.matrices(), self.lifted.box
        index, columns = box.free + 1, np.arange(1, len(Z))
        forth, back = np.zeros((2, self.model.size + 1, len(Z)))
        forth[:, 0], forth[index, columns] = np.append(1, box.mid), box.half
        back[0], back[index, columns] = np.append(1, -box.mid[box.free] / box.half), 1 / box.half
        return forth @ Z @ forth.T, back @ W @ back.T

    def warm(self) -> Arrays:
        return self.inner.warm()


class _Splitting:
    def __init__(self, model: Model, lifted: Lifted, request: Request, clock: Clock) -> None:
        self._clock, name, cube = clock, request.relaxation, lifted.cube
        start = restart(request, cube)
        self._relaxation: dnn.ThoroughRelaxation
        if name in dnn.SIGNS:
            self._relaxation = dnn.ProductRelaxation(cube, start, dnn.SIGNS[name])
        else:
            rng = np.random.default_rng(0)
            self._relaxation = dnn.ThoroughRelaxation(cube, start, CLIQUES[name], rng)

    def run(self) -> Iterator[Progress]:
        iterate = self._relaxation.iterate
        return cooled(split(self._relaxation, iterate, self._clock.expired), iterate)

    def matrices(self) -> tuple[Array, Array]:
        start = self._relaxation.snapshot()
        return start.Z, start.W

    def warm(self) -> Arrays:
        return saved(self._relaxation.snapshot())


class _Bracketed:
    def __init__(self, model: Model, lifted: Lifted, request: Request, clock: Clock) -> None:
        self._request, self._clock = request, clock
        if request.relaxation == "standard":
            self._form = without_slacks(lifted.cube)
        else:
            self._form = with_slacks(lifted.cube, orthogonal_pairs(model, Region.whole(model)))
        shape = self._form.conic.cost.shape
        warm = request.inherited(N=shape, Z=shape, y=(), sigma=())
        self._bracketing = Bracketing(self._form.conic, request.penalty, warm)

    def run(self) -> Iterator[Progress]:
        request = self._request
        return self._bracketing.run(request.method, request.tolerance, self._clock.expired)

    def matrices(self) -> tuple[Array, Array]:
        form, bracketing = self._form, self._bracketing
        return form.moments(bracketing.moments()), form.pull(bracketing.slack())

    def warm(self) -> Arrays:
        return self._bracketing.snapshot()

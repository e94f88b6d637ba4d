"""Bounds on the variables: by propagation, and then by linear programs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bnb.arrays import Array
from bnb.errors import InputError
from bnb.families.external.highs_family import HIGHS_NOTE
from bnb.families.qp.ellipsoids import ellipsoid_bounds
from bnb.families.qp.model import DROPPED, QpModel
from bnb.families.qp.region import QpRegion
from bnb.presolve.plan import Infeasible
from bnb.presolve.qp.rows import tidy_rows, without_redundant_rows
from bnb.runtime.clock import Clock
from relax.certificate.enclosure import OpenEnd, each_term, enclosure
from relax.certificate.linear import linear_bound
from relax.lp.highs import Highs, Status

MOST_OPTIONAL = 3e8  # variables·rows·entries beyond which finite bounds are left as they are
MOST_DENSE = 100_000  # entries up to which dense products beat the overhead of sparse ones
TOUCHING = 1e-6  # a bound that a feasible point comes this close to, by its range, cannot improve


class UnboundedVariable(InputError):
    """The constraints leave the variable `index` without a finite bound."""

    def __init__(self, index: int, label: str | None = None) -> None:
        super().__init__(
            f"the variable {label or f'x[{index}]'} is unbounded, and the relaxation needs a finite"
            " range for it; give it bounds"
        )
        self.index = index


def simplified(model: QpModel) -> QpModel | None:
    """The model after the cheap reductions, or None if they prove it infeasible."""
    if np.any(model.lower == np.inf) or np.any(model.upper == -np.inf):
        return None
    if np.any(model.right == -np.inf):
        return None
    for Q, c, limit in model.quadratics:
        if limit == -np.inf or (limit < 0 and not Q.count_nonzero() and not c.any()):
            return None
    model = tidy_rows(model)
    if (region := QpRegion.whole(model).tightened(model)) is None:
        return None
    # A propagated continuous bound is slightly wide, so it does not replace its row.
    lower = np.where(model.integer, region.lower, model.lower)
    upper = np.where(model.integer, region.upper, model.upper)
    model = without_redundant_rows(model, lower, upper)
    return replace(model, lower=region.lower, upper=region.upper)


def bounded(model: QpModel, clock: Clock) -> QpModel | None:
    """The model with finite, tightened bounds, or None if it is infeasible.

    No point is cut off. Raises `UnboundedVariable`, or `Infeasible` on HiGHS's word alone.
    """
    lower, upper = ellipsoid_bounds(model)
    model = replace(model, lower=lower, upper=upper)
    if len(model.left) and (model := _by_programs(model, clock)) is None:  # type: ignore[assignment]
        return None
    for index in np.flatnonzero(np.isinf(model.upper - model.lower))[:1]:
        raise UnboundedVariable(int(index))
    return model


def _by_programs(model: QpModel, clock: Clock) -> QpModel | None:
    """Minimize and maximize each variable, and certify the results from the duals."""
    ends = np.array([model.lower, -model.upper])  # lower bounds on x and on -x
    endless = np.isinf(ends)
    worthwhile = model.size * len(model.left) * model.A.nnz <= MOST_OPTIONAL and not clock.expired()
    wanted = worthwhile & ~model.loose & (model.upper - model.lower > model.integer)
    wanted = np.array([wanted, wanted])
    if not (wanted | endless).any():
        return model
    highs, found = Highs(model.rows, model.lower, model.upper), []
    highs.prefer_primal_simplex()
    sides = model.left - model.noise, model.right + model.noise
    guess, near = ends.copy(), TOUCHING * model.reach
    for chosen in _objectives(endless, wanted):
        needed = np.isinf(guess[chosen]).any()
        if not needed and (clock.expired() or not wanted[chosen].any()):
            continue
        c = 1.0 * chosen[0] - chosen[1]
        status = highs.minimize(c)
        if status == Status.INFEASIBLE:
            return _refuted(model, highs.farkas(), sides)
        x, duals = highs.solution()
        if status == Status.OPTIMAL and x is not None:
            found.append((chosen, duals))
            guess[chosen] = np.maximum(guess[chosen], each_term(c @ x, chosen, ends))
            wanted &= np.array([x, -x]) > ends + near
        elif needed and chosen.sum() == 1:
            raise UnboundedVariable(int(np.argmax(c != 0)))
    A = model.A.toarray() if model.size * len(model.left) <= MOST_DENSE else model.A
    try:
        ends = enclosure(A, np.array(sides), ends, guess, found)
    except OpenEnd as error:
        raise UnboundedVariable(error.index) from None
    region = QpRegion.whole(model).within(model, ends[0], -ends[1])
    if np.any(region.lower > region.upper):
        return None
    return replace(model, lower=region.lower, upper=region.upper)


def _objectives(endless: Array, wanted: Array) -> Iterator[Array]:
    """Which of x and -x to sum and minimize. The first sum bounds all half-bounded variables."""
    if (half := endless & ~endless[::-1]).sum() > 1:
        yield half
    for place in np.flatnonzero(endless | wanted):
        yield np.arange(endless.size).reshape(endless.shape) == place


def _refuted(model: QpModel, farkas: Array | None, sides: tuple[Array, Array]) -> QpModel | None:
    """None if the multipliers prove infeasibility; otherwise the tree must decide."""
    for duals in () if farkas is None else (farkas, -farkas):
        if linear_bound(0 * model.c, model.A, *sides, model.lower, model.upper, duals) > 0:
            return None
    if np.isinf(model.upper - model.lower).any() and np.all(np.abs(model.A.data) >= DROPPED):
        raise Infeasible(HIGHS_NOTE)  # infinite bounds keep its proof from being checked
    return model

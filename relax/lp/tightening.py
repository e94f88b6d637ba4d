"""Optimization-based bound tightening: minimize and maximize columns over the LP."""

from collections.abc import Iterator

import numpy as np

from relax.certificate.enclosure import each_term
from relax.certificate.linear_rows import LinearRows
from relax.kernels import Array, Expired
from relax.lp.relaxation import LpRelaxation
from relax.propagation.propagator import LARGEST, Propagator

TOUCHING = 1e-3  # share of its range; a bound that an LP point comes this close to cannot improve
LONGEST_LP = 1.0  # counted work after which one LP is given up


def tightened_by_lp(
    lp: LpRelaxation,
    propagator: Propagator,
    columns: Array,
    cutoff: float,
    budget: float,
    expired: Expired,
) -> tuple[Array, Array] | None:
    """A box with the same feasible points below the cutoff, or None if there are none.

    Infinite bounds come first, then those of the `columns` in their order, until the LP has done
    `budget` more counted work. The LP is left unfit for other use.
    """
    extended, budget = lp.extended, lp.work + budget
    if cutoff < np.inf:
        (used,) = extended.cost.nonzero()
        unit, limit = lp.formulation.unit, np.nextafter(cutoff + extended.error, np.inf)
        cost = -extended.cost[used][None] / unit
        lp.add(LinearRows.at_least(used[None], cost, np.array([-limit / unit])))
    lp.prefer_primal_simplex()
    ends = np.array([lp.lower, -lp.upper])  # lower bounds on v, and on -v
    wanted = np.zeros(ends.shape, bool)
    wanted[:, columns] = True
    near = TOUCHING * np.nan_to_num(lp.upper - lp.lower, posinf=1)
    for chosen in _objectives(ends, columns):
        if lp.work > budget or expired():
            break
        if not (np.isinf(ends[chosen]).all() or wanted[chosen].all()):
            continue
        lp.limit(expired, LONGEST_LP / lp.iteration_work)
        proof, v, _ = lp.minimize(1.0 * chosen[0] - chosen[1])
        if v is not None:
            wanted &= np.array([v, -v]) > ends + near
        if proof.bound == np.inf:
            return None
        proved = each_term(proof.bound, chosen, ends)
        if np.any(better := (proved > (ends + near)[chosen]) & (np.abs(proved) < LARGEST)):
            ends[chosen] = np.where(better, proved, ends[chosen])
            ends = np.where(extended.integer, np.ceil(ends), ends)
            box = propagator.tightened(
                ends[0], -ends[1], cutoff, np.flatnonzero(chosen.any(axis=0))
            )
            if box is None:
                return None
            ends[:] = box[0], -box[1]
            lp.restrict(*box)
    return ends[0] + 0.0, -ends[1] + 0.0


def _objectives(ends: Array, columns: Array) -> Iterator[Array]:
    """Masks of the terms v and -v to sum. The first sum bounds all half-bounded columns at once."""
    endless = np.isinf(ends)
    if (half := endless & ~endless[::-1]).any():
        yield half
    places = np.column_stack([columns, columns + ends.shape[1]]).ravel()
    for place in places[np.argsort(~endless.flat[places], kind="stable")]:
        chosen = np.zeros(ends.shape, bool)
        chosen.flat[place] = True
        yield chosen

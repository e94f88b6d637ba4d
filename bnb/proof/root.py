"""The root's reductions that the checker knows. Each returns a smaller box, and records why."""

import numpy as np
from scipy import sparse

from bnb.arrays import Array
from bnb.families.qp.model import QpModel
from bnb.presolve.plan import Infeasible
from bnb.proof.records import SMALLEST, Ends, Journal, changes, flushed, storable
from bnb.proof.rows import NumberedRows
from relax.certificate.linear_rows import LinearRows
from relax.kernels import Expired
from relax.lp.highs import Highs, Status

MOST_PROGRAMS = 1000  # LPs that `enclosed` may solve
LARGEST_BALL = 2000  # variables of a row whose least eigenvalue is computed


def propagated(rows: NumberedRows, box: Ends, cutoff: float, journal: Journal) -> Ends:
    """Raises `Infeasible`, unless there is a point whose cutoff is to blame."""
    smaller = rows.propagated(box, cutoff)
    if smaller is None and cutoff == np.inf:
        journal.add("propagate", bound=np.inf)
        raise Infeasible
    journal.shrink("propagate", box, smaller or box, cutoff=cutoff)
    return smaller or box


@np.errstate(all="ignore")
def within_ellipsoids(rows: NumberedRows, box: Ends, cutoff: float, journal: Journal) -> Ends:
    """Finite bounds from each row that is strictly convex in its unbounded variables."""
    n, model = rows.model.size, rows.model
    if np.isfinite(box).all():
        return box
    sides = [(r, 1, model.right[r]) for r in range(1, 1 + rows.quadratics)]
    sides += [(r, -1, -model.left[r]) for r in range(1, 1 + rows.quadratics)]
    a, b = (
        np.append(np.arange(n), rows.products[:, 0]),
        np.append(np.full(n, n), rows.products[:, 1]),
    )
    for row, sign, side in [(0, 1, cutoff), *sides]:
        is_open = np.append(np.isinf(box[1] - box[0]), False)
        if side == np.inf or not is_open.any():
            continue
        own = slice(*rows.matrix.indptr[row : row + 2])
        column, k = rows.matrix.indices[own], sign * rows.matrix.data[own]
        i, j = a[column], b[column]
        variables = i[(i == j) & is_open[i]]
        if not 0 < len(variables) <= LARGEST_BALL:
            continue
        place = np.full(n + 1, -1)
        place[variables] = np.arange(len(variables))
        both, one = (place[i] >= 0) & (place[j] >= 0), (place[i] >= 0) != (place[j] >= 0)
        G = np.zeros((len(variables),) * 2)
        G[place[i[both]], place[j[both]]] = k[both]
        curvature = 0.99 * np.linalg.eigvalsh(G + G.T)[0] / 2
        pull = (
            np.abs(k[one])
            @ np.append(np.abs(box).max(axis=0), 1)[np.where(place[i] < 0, i, j)[one]]
        )
        others = (k * np.array(rows.with_products(*box))[:, column]).min(axis=0)[~both & ~one]
        room = max(side - others.sum() + rows.margin * (abs(side) + np.abs(others).sum()), 0)
        radius = 1.1 * (pull / curvature + np.sqrt((room + SMALLEST) / curvature))
        if curvature > 1e-10 * len(G) * np.abs(G).sum() + SMALLEST and np.isfinite(radius):
            reach = np.where(
                place[:n] >= 0, np.where(model.integer, np.ceil(radius), radius), np.inf
            )
            smaller = storable((-reach, reach), box)
            if np.all(smaller[0] <= smaller[1]):
                fields = {"row": rows.numbers[row], "sign": float(sign), "curvature": curvature}
                journal.shrink(
                    "ellipsoid", box, smaller, cutoff=cutoff, variables=variables, **fields
                )
                box = smaller
    return box


def enclosed(rows: NumberedRows, box: Ends, expired: Expired, journal: Journal) -> Ends:
    """Finite bounds from LPs over the linear rows, for the variables that have them."""
    n, model = rows.model.size, rows.model
    numbers = np.arange(len(rows.numbers))[rows.linear]
    A, old = rows.matrix[numbers][:, :n], np.append(-box[0], box[1])  # upper bounds on -x and on x
    while True:
        ends = np.flatnonzero(np.isinf(old) & np.tile(np.isin(np.arange(n), A.indices), 2))
        if not 0 < len(ends) <= MOST_PROGRAMS:
            return box
        highs = Highs(LinearRows.of(A, model.left[numbers], model.right[numbers]), *box)
        highs.prefer_primal_simplex()
        found, unbounded = [], np.zeros(n, bool)
        for end in ends.tolist():
            if expired():
                return box
            status = highs.minimize((np.arange(n) == end % n) * (1.0 if end < n else -1.0))
            unbounded[end % n] |= status != Status.OPTIMAL
            found.append(-highs.solution()[1])
        if not unbounded.any():
            break
        kept = abs(A) @ unbounded == 0
        A, numbers = A[kept], numbers[kept]
    sides = np.where(np.array(found) > 0, model.limits[1, numbers], model.limits[0, numbers])
    Y = flushed(np.array(found)) * np.isfinite(sides)
    if (limits := _limits(A, Y, np.where(Y != 0, sides, 0), ends, box, rows.margin)) is None:
        return box
    old[ends] = np.where(model.integer[ends % n], np.floor(limits), limits)
    smaller = storable((-old[:n], old[n:]), box)
    W = sparse.csr_array(Y * rows.signs[numbers])
    if len(changes(box, smaller).get("ends", ())) < len(ends):
        return box
    fields = {"starts": W.indptr, "rows": rows.numbers[numbers][W.indices], "multipliers": W.data}
    journal.shrink("enclose", box, smaller, **fields)
    return smaller


def _limits(
    A: sparse.csr_array, Y: Array, sides: Array, ends: Array, box: Ends, margin: float
) -> Array | None:
    """The upper bound on each end that its row of multipliers gives. See the rule "enclose"."""
    n, is_open = A.shape[1], np.isinf(box[1] - box[0])
    slope, doubt = Y @ A, margin * (np.abs(Y) @ abs(A))
    slope[np.arange(len(ends)), ends % n] -= np.where(ends < n, -1, 1)
    finite = np.nan_to_num(np.abs(box), posinf=0).max(axis=0)
    anchor = np.where(slope > 0, *box)
    terms = -slope * np.where(np.isinf(anchor), 0, anchor)
    limits = (Y * sides).sum(axis=1) + terms.sum(axis=1) + doubt @ finite
    limits += margin * (np.abs(Y * sides).sum(axis=1) + np.abs(terms).sum(axis=1))
    leaks = (np.abs(slope) * np.isinf(anchor)).sum(axis=1) + doubt @ is_open + margin
    R = 4 * max(np.abs(limits).max(), finite.max(), SMALLEST)
    return limits + leaks * R if np.all(leaks < 0.1) else None


def without_mirror_image(
    model: QpModel, rows: NumberedRows, box: Ends, journal: Journal
) -> tuple[Ends, float]:
    """Fix one variable if reflecting the box changes nothing. With a bound on what that costs."""
    lower, upper = box
    weight = (abs(model.Q) @ np.abs(box).max(axis=0)) * (model.extreme & (lower < upper))
    if not model.loose.all() or not weight.any():
        return box, 0.0
    tilt = np.abs(model.Q @ (lower + upper) + model.c) @ (upper - lower)
    sizes = 2 * abs(model.Q) @ np.abs(box).max(axis=0) + np.abs(model.c)
    if not tilt <= (noise := rows.margin * float(sizes @ (upper - lower))) / 16:
        return box, 0.0
    fixed = lower, np.where(np.arange(model.size) == np.argmax(weight), lower, upper)
    journal.shrink("mirror", box, fixed)
    return fixed, noise

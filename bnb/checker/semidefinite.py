"""The bound of a DNN node: the objective, less terms that cannot be negative, is a sum of squares.

The free variables are mapped to z in [-1, 1]ⁿ by x = mid + half·z, and v = (1, z). A quadratic is a
matrix S with the value vᵀS v. No entry of v exceeds 1 in size, so an error in S moves that value by
at most the sum of its entries' sizes.
"""

import numpy as np
from scipy.linalg import solve_triangular

from bnb.arrays import Array
from bnb.checker.arithmetic import SMALLEST, WHOLE, allowance, lower_sum, product_range
from bnb.checker.model import Model
from bnb.checker.records import Invalid, Record, require
from bnb.checker.separable import row_weights

LARGEST_ORDER = 4000  # with the chunks, it caps the memory of a step
MOST_MEMBERS = 9
CHUNK = 1 << 15


class SemidefiniteBound:
    """objective ≥ bound + ‖Lᵀv‖², for a Cholesky factor L that is computed and checked here.

    It holds wherever the extreme variables are at an end, and some minimizer is such a point.
    """

    def __init__(self, model: Model, box: Array, step: Record) -> None:
        n, (low, high) = model.size, box[:, : model.size]
        require(np.isfinite(high - low), "a variable has an infinite bound")
        self._model, self._box, self._free = model, box, np.flatnonzero(low < high)
        self._order = order = len(self._free) + 1
        require(order <= LARGEST_ORDER, "the matrix is too large")
        self._mid, self._half = np.append((low + high) / 2, 1), np.append((high - low) / 2, 0)
        self._reach = np.append(np.maximum(-low, high), 1)
        self._place = np.zeros(n + 1, int)  # in v; a fixed variable belongs to the constant
        self._place[self._free] = np.arange(1, order)

        cost, size, constant = model.lagrangian(row_weights(model, step, 1.0), box)
        self._terms = [constant]  # they sum to the bound
        if "secants" in step:
            self._subtract_secants(cost, size, step)
        S, error = self._on_cube(cost, size)
        for name, part in (
            ("factors", self._row_products),
            ("members", self._hypermetrics),
            ("lower_products", self._lower_products),
        ):
            if name in step:
                T, least, total, count = part(step)
                S -= T
                self._terms += [least, -allowance(count) * total]
        self._factorize((S + S.T) / 2, step.numbers("diagonal", (order,)))
        self.bound = lower_sum(np.array([*self._terms, -error, -SMALLEST]))

    def ceiling(self) -> float:
        """A number above the objective on the whole box."""
        S, error = self._on_cube(self._model.cost, np.abs(self._model.cost))
        constant, S[0, 0] = S[0, 0], 0
        return -lower_sum(-np.append(np.abs(S), [constant, error, SMALLEST]))

    def slabs(self, j: Array, low: Array, high: Array) -> Array:
        """For each k, a bound on the part of the box with low[k] ≤ x[j[k]] ≤ high[k].

        For any w, ‖Lᵀv‖ ≥ (L w)·v / ‖w‖. The w below makes L w nearly zero outside entries 0 and j.
        """
        L, place, k = self._L, self._place[j], np.arange(len(j))
        require(place > 0, "a fixed variable is narrowed")
        doubt = allowance(0) * self._reach[j] / self._half[j]
        z = (np.array([low, high]) - self._mid[j]) / self._half[j] + [-doubt, doubt]
        units = np.eye(self._order)[:, np.append(0, place)]
        X = solve_triangular(L, units, lower=True, check_finite=False).T
        centre = X[1:] @ X[0] / (X[0] @ X[0])
        across = X[1:] - np.outer(centre, X[0])
        lean = (np.clip(centre, *z) - centre) / (across**2).sum(axis=1)
        w = X[0] / (X[0] @ X[0]) + lean[:, None] * across
        norm = np.linalg.norm(w, axis=1, keepdims=True) + SMALLEST**3  # its squares may underflow
        w /= norm * (1 + allowance(self._order))
        form, error = w @ L.T, 2 * allowance(self._order) * (np.abs(w) @ np.abs(L).sum(axis=0))
        least = (
            form[:, 0] + (form[k, place] * z).min(axis=0) - error * np.abs(z).max(axis=0).clip(1)
        )
        form[k, place] = form[:, 0] = 0
        gain = np.fmax(least - np.abs(form).sum(axis=1), 0) ** 2
        return self.bound + gain - allowance(0) * (abs(self.bound) + gain)

    def _on_cube(self, cost: Array, size: Array) -> tuple[Array, float]:
        """A matrix, not yet symmetric, for the monomials with these coefficients, and its error."""
        model, order = self._model, self._order
        a, b, cost, size = (each[size > 0] for each in (model.first, model.second, cost, size))
        mid, half, p, q = self._mid, self._half, self._place[a], self._place[b]
        S = np.bincount(p * order + q, cost * half[a] * half[b], order**2).reshape(order, -1) + 0.0
        S[0] += np.bincount(p, cost * half[a] * mid[b], order)
        S[0] += np.bincount(q, cost * mid[a] * half[b], order)
        S[0, 0] += (cost * mid[a]) @ mid[b]
        return S, 2 * model.allowance * float((size * self._reach[a]) @ self._reach[b])

    def _subtract_secants(self, cost: Array, size: Array, step: Record) -> None:
        """(x - k)(x - k - 1) ≥ 0 for an integer x and a whole k."""
        n = self._model.size
        j = step.integers("secants", (None,), 0, n)
        k, weight = step.numbers("levels", j.shape), step.numbers("secant_weights", j.shape)
        require(self._model.integer[j] & (k % 1 == 0) & (np.abs(k) < WHOLE), "a secant is invalid")
        require(np.all(weight >= 0) and len(j) <= CHUNK, "a secant has a negative weight")
        monomial, terms = np.append(j, n + j), np.append(weight * (2 * k + 1), -weight)
        cost += np.bincount(monomial, terms, len(cost))
        size += np.bincount(monomial, np.abs(terms), len(cost)) * (1 + len(j))
        self._terms.append(lower_sum(-weight * k * (k + 1)))

    def _row_products(self, step: Record) -> tuple[Array, float, float, int]:
        """Each linear row, less a number `side`, times an affine factor that is given freely.

        Like the next two, it gives a matrix, a bound on its value, and its terms' size and count.
        """
        model, order = self._model, self._order
        rows = step.integers("factor_rows", (None,), 1, model.rows)
        side, H = step.numbers("sides", rows.shape), step.numbers("factors", (len(rows), order))
        require(model.is_linear[rows], "a row with a factor is not linear")
        used, copy = np.unique(rows, return_inverse=True)
        own = np.isin(model.row, used)
        r, j, a = np.searchsorted(used, model.row[own]), model.monomial[own], model.coefficient[own]
        G = np.zeros((len(used), order))
        np.add.at(G, (r, self._place[j]), a * self._half[j])
        np.add.at(G[:, 0], r, a * self._mid[j])
        G, size = (
            G[copy],
            np.bincount(r, np.abs(a) * self._reach[j], len(used))[copy] + np.abs(side),
        )
        G[:, 0] -= side
        allowed = self._box[:, model.size + rows] - side
        g, h = _affine_range(G), _affine_range(H)
        g = np.array([np.maximum(g[0], allowed[0]), np.minimum(g[1], allowed[1])])
        total = float((size + np.abs(g).max(axis=0)) @ np.abs(H).sum(axis=1))
        return G.T @ H, lower_sum(product_range(g, h)[0]), 2 * total, 2 * model.size + len(rows)

    def _hypermetrics(self, step: Record) -> tuple[Array, float, float, int]:
        """Σ bₚ·b_q·vₚ·v_q ≥ -⌊k/2⌋ over the pairs of k members with signs b.

        At a corner of the cube that is (Σ b·v)² ≥ k mod 2. The left side is linear in each member,
        so it holds inside the cube too, and also where members repeat.
        """
        order = self._order
        members = step.integers("members", (None, None), -order, order + 1)
        weights = step.numbers("weights", (len(members),))
        require(np.all(weights >= 0) and members.shape[1] <= MOST_MEMBERS, "a cut is invalid")
        T, (p, q) = np.zeros(order**2), np.triu_indices(members.shape[1], 1)
        for first in range(0, len(members), CHUNK):
            own = slice(first, first + CHUNK)
            sign, place = np.sign(members[own]), np.maximum(np.abs(members[own]) - 1, 0)
            terms = weights[own, None] * (sign[:, p] * sign[:, q])
            T += np.bincount((place[:, p] * order + place[:, q]).ravel(), terms.ravel(), order**2)
        k = np.count_nonzero(members, axis=1)
        return T.reshape(order, -1), -weights @ (k // 2), weights @ k**2, len(p) * len(members)

    def _lower_products(self, step: Record) -> tuple[Array, float, float, int]:
        """Σ N[i, j]·a[i]·a[j] over i ≤ j, where a = (1 + z) / 2 lies in [0, 1].

        A product is zero if its variables are a complementary pair with lower bounds of zero.
        """
        n, pairs = self._order - 1, self._model.pairs
        N = np.zeros((n + 1, n + 1))
        N[1:, 1:][np.triu_indices(n)] = step.numbers("lower_products", (n * (n + 1) // 2,))
        T, total = N / 4, float(np.abs(N).sum())
        T[0, 1:], T[0, 0] = (N.sum(axis=0) + N.sum(axis=1))[1:] / 4, N.sum() / 4
        i, j = self._place[pairs[(self._box[0, pairs] == 0).all(axis=1)]].T
        N[i, j] = N[j, i] = 0
        return T, float(np.minimum(N, 0).sum()), 2 * total, n * n

    def _factorize(self, G: Array, diagonal: Array) -> None:
        """Give G the step's diagonal, and charge the difference to the bound."""
        box = self._box
        at_ends = self._model.is_extreme(box) | (self._model.integer & (box[1] - box[0] == 1))
        rest, is_one = G.diagonal() - diagonal, np.append(True, at_ends[self._free])
        self._terms.append(lower_sum(np.where(is_one, rest, np.minimum(rest, 0))))
        np.fill_diagonal(G, diagonal)
        self._L, error = cholesky(G)
        self._terms.append(-error)


def cholesky(G: Array) -> tuple[Array, float]:
    """A matrix L, and a bound on the sum of the sizes of the entries of G - L Lᵀ."""
    try:
        L = np.linalg.cholesky(G)
    except np.linalg.LinAlgError:
        raise Invalid("the matrix is not positive definite") from None
    size = np.abs(G).sum() + (np.abs(L).sum(axis=0) ** 2).sum()
    return L, float(2 * np.abs(G - L @ L.T).sum() + allowance(len(G)) * size + SMALLEST**4)


def _affine_range(G: Array) -> Array:
    spread = np.abs(G[:, 1:]).sum(axis=1)
    return np.array([G[:, 0] - spread, G[:, 0] + spread])

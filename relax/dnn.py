"""The papers' relaxations of a cube problem, all at order n + 1.

A matrix over the variables and their slacks is nonnegative exactly if each product of two
factors 1 + zᵢ, 1 - zᵢ or gᵀv is, so the slacks need no rows of their own. The weaker relaxations
of Kim, Kojima and Toh keep only some of the products.
"""

import numpy as np

from relax.cube import Cube, CubeRelaxation, Start
from relax.kernels import Array
from relax.polyhedra import cliques, products
from relax.polyhedra.pool import NEW_PRODUCTS, NEW_TRIANGLES, Cuts, Pool
from relax.polyhedra.rows import Rows
from relax.rounding import TINY, gamma

Signs = tuple[tuple[int, int], ...]

# The signs (s, t) of the products (1 + s·zᵢ)(1 + t·zⱼ) ≥ 0 that each relaxation holds. The twin
# relaxation's second matrix can meet its constraints whatever the first one is, so it is left out.
SIGNS: dict[str, Signs] = {"standard": ((1, 1),)}  # Xᵢⱼ ≥ 0
SIGNS["full"] = SIGNS["twin"] = (*SIGNS["standard"], (1, -1), (-1, 1))  # and Xᵢⱼ ≤ xᵢ, xⱼ
SIGNS["dnn"] = (*SIGNS["full"], (-1, -1))  # and Xᵢⱼ ≥ xᵢ + xⱼ - 1


class ThoroughRelaxation(CubeRelaxation):
    """A `CubeRelaxation` that projects well enough to converge, where a node would branch."""

    least_sweeps = 3  # one cycles near the optimum
    violation = 3e-5


class ProductRelaxation(ThoroughRelaxation):
    """The relaxation by the products with these `signs` and all those that involve a form."""

    def __init__(self, cube: Cube, start: Start | None, signs: Signs) -> None:
        super().__init__(cube, start, 2, np.random.default_rng(0))
        pairs = start.cuts.get("pairs") if start else None
        self._pool = _Products(self._pool, signs, pairs or Cuts.none(2))
        self._assemble(self.iterate)


def holds(keys: Array, signs: Signs) -> Array:
    """Which of the cliques are products with these `signs`."""
    product = (keys[:, 0] == 1) & (np.abs(keys[:, 1]) > 1) & (keys[:, 3] == 0)
    return product & (np.sign(keys[:, None, 1:3]) == np.array(signs)).all(axis=2).any(axis=1)


class _Products(Pool):
    """A pool whose cliques are products of two bounds, and whose "pairs" multiply two forms."""

    def __init__(self, pool: Pool, signs: Signs, pairs: Cuts) -> None:
        super().__init__(pool.forms, pool.steps, pool.cuts)
        self._signs, self.cuts["pairs"] = signs, pairs

    def rows(self, kind: str) -> Rows:
        if kind == "pairs":
            return Rows.join([_pair_row(*self.forms[key]) for key in self.cuts[kind].keys])
        return super().rows(kind)

    def separate(self, Z: Array, largest: int, least: float, rng: np.random.Generator) -> None:
        n = len(Z)
        new = []
        for s, t in self._signs:
            values = s * t * Z[1:, 1:] + (1 + s * Z[1:, :1]) + t * Z[:1, 1:]
            i, j = _most_negative(values, least, NEW_TRIANGLES * n // len(self._signs)).T
            keys = np.zeros((len(i), cliques.WIDTH), np.int32)
            keys[:, 0], keys[:, 1], keys[:, 2] = 1, s * (i + 2), t * (j + 2)
            new.append(keys)
        found = {"cliques": np.vstack(new)}
        if len(self.forms):
            found["products"] = products.violated_products(Z, self.forms, least, NEW_PRODUCTS * n)
            found["pairs"] = _most_negative(self.forms @ Z @ self.forms.T, least, n)
        for kind, keys in found.items():
            self.cuts[kind] = self.cuts[kind].plus(keys)


def _most_negative(values: Array, least: float, most: int) -> Array:
    """Up to `most` places (i, j) above the diagonal whose value is below -`least`."""
    places = np.argwhere(np.triu(values < -least, 1)).astype(np.int32)
    if len(places) > most:
        places = places[np.argpartition(values[tuple(places.T)], most)[:most]]
    return places


def _pair_row(g: Array, h: Array) -> Rows:
    """(gᵀv)(hᵀv) ≥ 0, widened by the rounding of its coefficients."""
    support = np.flatnonzero((g != 0) | (h != 0))
    i, j = support[np.array(np.tril_indices(len(support)))]
    value = g[i] * h[j] + np.where(i == j, 0, g[j] * h[i])
    error = gamma(len(g)) * np.abs(g).sum() * np.abs(h).sum() + TINY
    return Rows.of(i, j, value[None], np.array([-error]), False)

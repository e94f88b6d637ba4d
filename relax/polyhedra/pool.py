"""The cuts that a relaxation holds at present, and their turnover between rounds."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relax.kernels import Array, kernel
from relax.lanes import aligned_matrix
from relax.polyhedra import cliques, products, secants
from relax.polyhedra.clique_search import violated_cliques, violated_triangles
from relax.polyhedra.frame import Frame
from relax.polyhedra.hildreth import Block
from relax.polyhedra.hildreth.cliques import CliqueBlock
from relax.polyhedra.hildreth.products import ProductBlock
from relax.polyhedra.hildreth.rows import RowBlock
from relax.polyhedra.rows import Rows

# Per variable and round. More find the active set in fewer rounds, and slow every sweep.
NEW_TRIANGLES = 8
NEW_PRODUCTS = 10
SEARCHES = 7  # the most local searches for each larger size of clique
LARGE_VIOLATION = 0.02  # a larger clique is dense, so it must be clearly violated


@dataclass(frozen=True)
class Cuts:
    """Cuts of one kind: a key and a multiplier each."""

    keys: Array
    multipliers: Array

    @classmethod
    def none(cls, width: int) -> "Cuts":
        return cls(np.zeros((0, width), np.int32), np.zeros(0))

    def __len__(self) -> int:
        return len(self.keys)

    def active(self) -> "Cuts":
        (kept,) = (self.multipliers > 0).nonzero()
        return Cuts(self.keys.take(kept, axis=0), self.multipliers[kept])

    def plus(self, *keys: Array) -> "Cuts":
        """These cuts and new ones. Repeated keys merge, and their multipliers add up."""
        return Cuts(*_merge(np.concatenate([self.keys, *keys]), self.multipliers))


KEY_WIDTHS = {"cliques": cliques.WIDTH, "products": 2, "secants": 2}


class Pool:
    """The cuts of each kind, for the inequalities `forms @ v ≥ 0` and the integers' `steps`.

    A new kind of cut needs a width for its keys, a case in `rows`, a search in `separate`, and
    an entry in `relax.inheritance`.
    """

    def __init__(self, forms: Array, steps: Array, cuts: Mapping[str, Cuts]) -> None:
        self.forms, self.steps = forms, steps
        self.cuts = {kind: cuts.get(kind, Cuts.none(width)) for kind, width in KEY_WIDTHS.items()}

    def rows(self, kind: str) -> Rows:
        """The cuts of that kind, as proofs take them."""
        keys = self.cuts[kind].keys
        if kind == "cliques":
            return cliques.clique_rows(keys)
        if kind == "products":
            return products.product_rows(keys, self.forms)
        return secants.secant_rows(keys, self.steps)

    def block(self, kind: str, frame: Frame, weights: Array) -> Block:
        """The same cuts, as the projection takes them."""
        if kind == "cliques":
            return CliqueBlock(self.cuts[kind].keys, frame, weights)
        if kind == "products":
            return ProductBlock(self.cuts[kind].keys, self.forms, frame, weights)
        return RowBlock(self.rows(kind), frame, weights)

    def separate(self, Z: Array, largest: int, least: float, rng: np.random.Generator) -> None:
        """Add some cuts that Z violates by more than `least`.

        `largest` is the largest clique, or 2 for the RLT inequalities alone.
        """
        n, held = len(Z), self.cuts["cliques"]
        padded = aligned_matrix(n, n, np.float32)
        padded[:, :n] = Z
        new = [violated_triangles(padded, least, NEW_TRIANGLES * n, n if largest > 2 else 1)]
        # The more large cliques have proved their worth, the harder it looks for others.
        searches = min(n + 2 * int(np.count_nonzero(held.keys[:, 3])), SEARCHES * n)
        for size in range(5, min(largest, n) + 1, 2) if len(held) else ():
            random = rng.random(searches)
            new.append(violated_cliques(padded, held.keys, size, LARGE_VIOLATION, random))
        self.cuts["cliques"] = held.plus(*new)
        if len(self.forms):
            violated = products.violated_products(Z, self.forms, least, NEW_PRODUCTS * n)
            self.cuts["products"] = self.cuts["products"].plus(violated)
        if largest > 2 and self.steps.max(initial=0) > 1:
            self.cuts["secants"] = self.cuts["secants"].plus(
                secants.violated_secants(Z, self.steps)
            )


@kernel()
def _merge(keys: Array, multipliers: Array) -> tuple[Array, Array]:
    """The distinct keys in their first order, through an open-addressing hash table."""
    slots = 4
    while slots < 2 * len(keys):
        slots *= 2
    table = np.full(slots, -1, np.int32)
    distinct, sums, count = np.empty_like(keys), np.zeros(len(keys)), 0
    for row in range(len(keys)):
        code = 0
        for k in range(keys.shape[1]):
            distinct[count, k] = keys[row, k]
            code = (code + keys[row, k]) * 1_000_003 % (1 << 40)
        slot = (code ^ (code >> 20)) & (slots - 1)
        while table[slot] >= 0:
            same = True
            for k in range(keys.shape[1]):
                same &= distinct[table[slot], k] == keys[row, k]
            if same:
                break
            slot = (slot + 1) & (slots - 1)
        if table[slot] < 0:
            table[slot] = count
            count += 1
        if row < len(multipliers):
            sums[table[slot]] += multipliers[row]
    return distinct[:count], sums[:count]

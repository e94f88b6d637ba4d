"""The same relaxation by bisection or Newton, in the papers' conic form with H₀ = eeᵀ/m²."""

from collections.abc import Callable, Iterator

import numpy as np

from relax.assignment.certificate import Certificate
from relax.assignment.lifted import Lifted, Start
from relax.conic import Block, Conic
from relax.lagrangian import Bracketing
from relax.splitting import Progress


class BracketedRelaxation:
    """It stands in for an `AssignmentRelaxation`, and takes and leaves the same warm starts."""

    def __init__(
        self,
        lifted: Lifted,
        start: Start | None,
        method: str,
        tolerance: float = 0.0,
        penalty: float | None = None,
    ) -> None:
        pairs, m = lifted.pairs, lifted.pairs.size
        self.lifted, self._method, self._tolerance = lifted, method, tolerance
        conic = Conic(
            lifted.cost,
            np.full(lifted.cost.shape, 1 / m**2),
            [Block(len(lifted.cost), m, pairs.face, exact_trace=True)],
            ~pairs.compatible,
            error=lifted.error,
        )
        warm = None
        if start is not None:
            warm = {"N": start.R, "Z": start.Z, "y": np.array(start.level)}
            warm["sigma"] = np.array(start.sigma)
        self._bracketing = Bracketing(conic, penalty, warm)

    def rounds(self, expired: Callable[[], bool]) -> Iterator[Progress]:
        return self._bracketing.run(self._method, self._tolerance, expired)

    def certificate(self) -> Certificate:
        start = self.snapshot()
        return Certificate(self.lifted, start.R, start.level)

    def sharpen(self) -> None:
        """Nothing: these methods see to their own precision."""

    def snapshot(self) -> Start:
        state = self._bracketing.snapshot()
        return Start(state["Z"], state["N"], float(state["y"]), float(state["sigma"]))

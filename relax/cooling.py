"""A lower σ for the last digits of a bound.

The bound trails the estimate by the dual's infeasibility, which is proportional to σ. A run that
is to converge therefore trades some of a settled estimate's accuracy for a better bound.
"""

from collections import deque
from collections.abc import Iterator

from relax.splitting import Iterate, Progress

WINDOW = 4  # rounds over which the estimate's movement is judged
LAG = 100.0  # cool once the bound trails by this multiple of that movement
SETTLED = 1e-3  # and the residual is below this
COOLING = 0.4  # multiplies σ in such a round, against the relaxation's own steering


def cooled(rounds: Iterator[Progress], iterate: Iterate) -> Iterator[Progress]:
    """The `rounds` of a splitting on `iterate`, with σ lowered whenever the bound lags."""
    estimates: deque[float] = deque(maxlen=WINDOW)
    for progress in rounds:
        yield progress
        estimates.append(progress.estimate)
        lags = progress.estimate - progress.bound > LAG * (max(estimates) - min(estimates))
        if lags and len(estimates) == WINDOW and progress.residual < SETTLED:
            iterate.sigma *= COOLING

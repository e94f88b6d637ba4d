"""The performance profile."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bnb.files import replacing
from scripts.benchmark.records import TIMINGS, US, Runs
from scripts.benchmark.report import Pair, paired, peers_of


def relative_times(pairs: Sequence[Pair], timing: str, limit: float) -> np.ndarray:
    """Our and the peer's times over the faster one's, with inf for a run that did not finish."""
    times = np.array(
        [[run.seconds[timing] if run.solved(limit) else np.inf for run in pair] for pair in pairs]
    ).reshape(-1, 2)
    best = times.min(axis=1, keepdims=True)
    return (times / np.where(np.isfinite(best), best, 1)).T


def draw_profile(runs: Runs, limit: float, path: Path) -> None:
    """Dolan and Moré's profile against each peer, since they apply to different instances."""
    from matplotlib.figure import Figure

    if not (peers := peers_of(runs)):
        return
    figure = Figure(figsize=(4.5 * len(TIMINGS), 3.2 * len(peers)), layout="constrained")
    for peer, row in zip(peers, figure.subplots(len(peers), 2, squeeze=False), strict=True):
        pairs = list(paired(runs, peer).values())
        for (timing, title), axes in zip(TIMINGS.items(), row, strict=True):
            ratios = relative_times(pairs, timing, limit)
            end = 2 * ratios[np.isfinite(ratios)].max(initial=5)
            factors = np.unique([1, end, *ratios[np.isfinite(ratios)]])
            for name, own in zip((US, peer), ratios, strict=True):
                shares = np.mean(own <= factors[:, None], axis=1)
                axes.step(factors, shares, where="post", label=name)
            axes.set(xscale="log", xlim=(1, end), ylim=(-0.02, 1.02), ylabel="share solved")
            axes.set(xlabel="within this factor of the faster")
            axes.set_title(f"{ratios.shape[1]} instances, {title}")
            axes.legend()
    with replacing(path) as file:
        figure.savefig(file, format="png", dpi=120)

"""From the runs to the tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from scripts.benchmark.records import TIMINGS, US, Run, Runs, Task

Pair = tuple[Run, Run]  # ours and a peer's, on one instance

FAMILY_COLUMNS = (
    "Family", "Peer", "Instances", "Solved: us", "peer", "Mean seconds: us", "peer", "Ratio",
    "Least ratio", "Peer faster on", "Peak MB: us", "peer",
)  # fmt: skip
RUN_COLUMNS = "Instance", "Solver", "Status", *map(str.capitalize, TIMINGS.values()), "MB", "Remark"


def markdown(runs: Runs, task: Task, shift: float, faults: Sequence[str]) -> str:
    gap = "bnb's default gap" if task.gap is None else f"gap {task.gap:g}"
    accuracy = gap if task.command == "solve" else f"tolerance {task.tolerance:g}"
    parts = [
        f"# `bnb {task.command}` beside its peers\n",
        f"One core, {accuracy}, {task.time_limit:g} s each. Means are geometric, shifted by"
        f" {shift:g} s, and a run that did not finish counts as the limit. A ratio is the peer's"
        " time over ours: ≥ if the peer has such runs, ≤ if we do, and ~ if both do.\n",
    ]
    for timing, title in TIMINGS.items():
        rows = _family_rows(runs, timing, task.time_limit, shift)
        parts += [f"## {title.capitalize()}\n", _table(FAMILY_COLUMNS, rows)]
    parts += ["## Answers\n", _listed(faults) or "All agree.\n"]
    if failures := _listed(_failures(runs)):
        parts += ["## Failures\n", "Ours count as the limit; a peer's are left out.\n", failures]
    return "\n".join([*parts, "## Runs\n", _table(RUN_COLUMNS, _run_rows(runs))])


def peers_of(runs: Runs) -> list[str]:
    solvers = {solver for by_solver in runs.values() for solver in by_solver}
    return sorted(peer for peer in solvers - {US} if paired(runs, peer))


def paired(runs: Runs, peer: str) -> dict[str, Pair]:
    """By instance, where both ran. A peer's failure says nothing of its speed, so is left out."""
    return {
        instance: (by_solver[US], by_solver[peer])
        for instance, by_solver in runs.items()
        if US in by_solver and peer in by_solver and not by_solver[peer].failed
    }


def shifted_geometric_mean(seconds: Sequence[float], shift: float) -> float:
    return float(np.exp(np.mean(np.log(np.add(seconds, shift)))) - shift)


def ratio(pairs: Sequence[Pair], timing: str, limit: float, shift: float) -> str:
    """The peer's mean over ours. A time-out hides a longer time, so it makes this a bound."""
    sides = list(zip(*pairs, strict=True))
    ours, theirs = (_mean(side, timing, limit, shift) for side in sides)
    complete = [all(run.solved(limit) for run in side) for side in sides]
    mark = [["~ ", "≤ "], ["≥ ", ""]][complete[0]][complete[1]]
    return mark + _number(theirs / ours)


def _family_rows(runs: Runs, timing: str, limit: float, shift: float) -> Iterable[Sequence[str]]:
    """A row for each family, which is a folder, and peer; over the instances that both ran."""
    families: dict[str, Runs] = {}
    for instance, by_solver in runs.items():
        if US in by_solver:
            families.setdefault(Path(instance).parent.name, {})[instance] = by_solver
    for family, members in families.items():
        for peer in peers_of(members):
            pairs = paired(members, peer)
            sides = zip(*pairs.values(), strict=True)
            summaries = (_summary(side, timing, limit, shift) for side in sides)
            solved, mean, memory = zip(*summaries, strict=True)
            comparison = _comparison(pairs, timing, limit, shift)
            yield family, peer, str(len(pairs)), *solved, *mean, *comparison, *memory
        if not peers_of(members):
            ours = [by_solver[US] for by_solver in members.values()]
            count, seconds, peak = _summary(ours, timing, limit, shift)
            yield family, "", str(len(ours)), count, "", seconds, "", "", "", "", peak, ""


def _summary(runs: Sequence[Run], timing: str, limit: float, shift: float) -> tuple[str, ...]:
    """How many are solved, their mean time, and the peak of memory."""
    solved, peak = sum(run.solved(limit) for run in runs), max(run.megabytes for run in runs)
    return str(solved), _number(_mean(runs, timing, limit, shift)), f"{peak:.0f}"


def _comparison(pairs: dict[str, Pair], timing: str, limit: float, shift: float) -> tuple[str, ...]:
    """The ratio of the means, the least ratio on one instance, and how often the peer wins."""
    ratios = {
        instance: theirs.counted(timing, limit) / ours.counted(timing, limit)
        for instance, (ours, theirs) in pairs.items()
    }
    worst = min(ratios, key=ratios.__getitem__)
    wins = sum(
        theirs.solved(limit) and (ratios[instance] < 1 or not ours.solved(limit))
        for instance, (ours, theirs) in pairs.items()
    )
    least = f"{ratio([pairs[worst]], timing, limit, 0)} ({Path(worst).name})"
    return ratio(list(pairs.values()), timing, limit, shift), least, str(wins)


def _run_rows(runs: Runs) -> Iterable[Sequence[str]]:
    for instance, by_solver in runs.items():
        for solver, run in by_solver.items():
            times = (_number(run.seconds[timing]) for timing in TIMINGS)
            memory = f"{run.megabytes:.0f}"
            yield Path(instance).name, solver, run.status, *times, memory, run.remark


def _failures(runs: Runs) -> Iterable[str]:
    for instance, by_solver in runs.items():
        for solver, run in by_solver.items():
            if run.failed:
                yield f"{Path(instance).name}: {solver}: {run.status} {run.remark}".rstrip()


def _mean(runs: Sequence[Run], timing: str, limit: float, shift: float) -> float:
    return shifted_geometric_mean([run.counted(timing, limit) for run in runs], shift)


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    cells = ((cell.replace("|", "\\|") for cell in line) for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def _listed(items: Iterable[str]) -> str:
    return "".join(f"- {item}\n" for item in items)


def _number(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"

"""What a benchmark asks for and what it has measured, kept in a file so that it can resume."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from bnb.errors import InputError
from bnb.files import write_text

VERSION = 1
US = "bnb"
TIMINGS = {"process": "whole process", "solver": "without start-up"}
FINISHED = ("optimal", "infeasible", "unbounded", "converged")


@dataclass(frozen=True)
class Task:
    """What every solver is asked for."""

    command: str = "solve"  # or "bound"
    time_limit: float = 60.0
    gap: float | None = None  # of `solve`; None is bnb's default for each problem
    tolerance: float = 1e-6  # of `bound`


@dataclass(frozen=True)
class Run:
    """One solver on one instance. Values are in the problem's sense and units."""

    status: str
    seconds: dict[str, float]  # for each of `TIMINGS`
    megabytes: float  # peak resident memory
    bound: float | None = None
    objective: float | None = None  # of its point, evaluated here
    violation: float = 0.0  # of that point
    remark: str = ""

    def solved(self, limit: float) -> bool:
        """A solver that overran the limit has timed out, whatever it then found."""
        return self.status in FINISHED and self.seconds["solver"] <= limit

    @property
    def failed(self) -> bool:
        """Whether it ended without an answer, for another reason than the time limit."""
        return self.status not in (*FINISHED, "time_limit")

    def counted(self, timing: str, limit: float) -> float:
        """The time for the statistics: the limit, for a run that did not finish."""
        return self.seconds[timing] if self.solved(limit) else limit


Runs = dict[str, dict[str, Run]]  # by instance and solver


@dataclass
class Records:
    """The runs by instance and solver."""

    path: Path
    task: Task
    runs: Runs = field(default_factory=dict)

    @classmethod
    def open(cls, path: Path, task: Task) -> "Records":
        """What the file holds, if there is one. Runs of another task are never mixed in."""
        if not path.exists():
            return cls(path, task)
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            if stored["version"] != VERSION:
                raise ValueError
            earlier = Task(**stored["task"])
            runs = {
                instance: {solver: Run(**run) for solver, run in by_solver.items()}
                for instance, by_solver in stored["runs"].items()
            }
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path}: is not a benchmark record of version {VERSION}") from None
        if earlier != task:
            raise InputError(f"{path}: holds runs of {earlier}; choose another output folder")
        return cls(path, task, runs)

    def add(self, instance: str, solver: str, run: Run) -> None:
        self.runs.setdefault(instance, {})[solver] = run
        self.save()

    def forget(self, solver: str, instances: list[str]) -> None:
        for instance in instances:
            self.runs.get(instance, {}).pop(solver, None)
        self.save()

    def save(self) -> None:
        runs = {
            instance: {solver: asdict(run) for solver, run in by_solver.items()}
            for instance, by_solver in self.runs.items()
        }
        stored = {"version": VERSION, "task": asdict(self.task), "runs": runs}
        write_text(self.path, json.dumps(stored, indent=1))

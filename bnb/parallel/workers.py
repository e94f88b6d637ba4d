"""How many workers a run gets, and the pool that they form."""

import numbers
import sys
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from bnb.errors import InputError
from relax.lp.highs import Highs

POLL_SECONDS = 0.05  # between two looks at the limits while waiting for a worker
SMALL_POOL = 16  # workers, up to which the coordinator is one of them
START_AFTER = 0.3  # seconds; a search that ends sooner would lose more by starting than it gains

_is_own_process = ContextVar("is_own_process", default=False)


class Demand(NamedTuple):
    """How far a search without workers has come."""

    seconds: float
    tasks: int  # that wait for a worker
    inside_node: bool


class Backend(Protocol):
    """Processes or Dask workers, each of which answers messages through a `Worker`."""

    def room(self, depth: int) -> int:
        """For how many more tasks, if each worker that is ready may hold `depth` of them."""

    def submit(self, message: bytes) -> Future[bytes]: ...

    def poll(self, seconds: float) -> None:
        """Wait at most that long for an answer. Raise if the futures may never finish."""

    def close(self) -> None:
        """Stop the workers at once."""


@dataclass(frozen=True)
class Workers:
    """How many workers there are, and where."""

    count: int
    client: Any = None  # of a Dask cluster

    @classmethod
    def requested(cls, workers: int | None) -> "Workers":
        """From the argument of `solve` and the active `joblib.parallel_config`."""
        whole = isinstance(workers, numbers.Integral) and not isinstance(workers, bool)
        if workers is not None and not (whole and (workers >= 1 or workers == -1)):
            raise InputError(f"workers must be at least 1, or -1 for all cores, not {workers!r}")
        if workers == 1:
            return cls(1)
        client = None
        if "joblib" in sys.modules:  # or else nothing has been configured
            from joblib.parallel import get_active_backend

            backend, configured = get_active_backend()
            client = getattr(backend, "client", None)
            workers = workers or configured or (1 if client is None else -1)
        if workers is None or workers > 0:
            return cls(int(workers or 1), client)
        available = cores() if client is None else sum(client.nthreads().values())
        if not available:
            raise InputError("the Dask cluster has no worker yet; say how many workers will come")
        return cls(max(1, available + 1 + workers), client)

    @property
    def parallel(self) -> bool:
        return self.count > 1 or self.client is not None

    @property
    def coordinator_searches(self) -> bool:
        """Whether it is one of the workers. In a large pool it has enough to do."""
        return self.client is None and self.count <= SMALL_POOL

    def start(
        self, shipped: Callable[[], bytes], folder: str | None, demand: Demand
    ) -> Backend | None:
        """None while it does not pay to start."""
        if self.client is not None:
            from bnb.parallel.cluster import DaskBackend

            return DaskBackend(self.client, shipped()) if demand.seconds >= START_AFTER else None
        from bnb.parallel.forks import ForkBackend, can_fork  # loads multiprocessing

        count, joblib = self.count - self.coordinator_searches, sys.modules.get("bnb.parallel.jobs")
        if _is_own_process.get() and can_fork():
            return ForkBackend(count, shipped, folder) if _is_time_to_fork(demand) else None
        is_warm = joblib and joblib.JoblibBackend.has_workers
        if demand.seconds < START_AFTER / (10 if is_warm else 1):
            return None
        from bnb.parallel.jobs import JoblibBackend

        return JoblibBackend(count, self.count, shipped, folder)


def own_process() -> None:
    """Say that no other program shares this process, so that workers may be forks of it."""
    _is_own_process.set(True)
    Highs.threads = 1


def _is_time_to_fork(demand: Demand) -> bool:
    """A fork is quick, so it waits for a task, and for HiGHS to return.

    But the NLP solver starts a thread at its first run, which follows its import. So that is the
    last chance.
    """
    is_due = demand.tasks > 0 and demand.seconds >= START_AFTER
    may_be_in_highs = demand.inside_node and "highspy" in sys.modules
    return "pounce" in sys.modules or (is_due and not may_be_in_highs)


def cores() -> int:
    """How many cores this process may use, also in a container or a batch job."""
    from joblib import cpu_count

    return int(cpu_count())

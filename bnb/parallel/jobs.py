"""Workers through `joblib.Parallel`, on whichever local backend is configured.

Each worker gets one long job, which connects back to the coordinator and answers tasks until the
search ends. So a search can feed and stop its workers at any moment, and joblib keeps their
processes for the next one.
"""

import os
import secrets
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import AuthenticationError, connection, resource_tracker
from queue import SimpleQueue
from typing import Any

from joblib import Parallel, delayed
from joblib.parallel import BACKENDS, get_active_backend

from bnb.parallel.lifeline import depend_on
from bnb.parallel.links import Links
from bnb.parallel.server import Invitation, join_search

JOIN_SECONDS = 0.5  # the longest wait for workers that have been told to stop


class JoblibBackend(Links):
    """`count` of joblib's `n_jobs` workers."""

    has_workers = False  # from an earlier search, so that starting is cheap

    def __init__(
        self, count: int, n_jobs: int, shipped: Callable[[], bytes], folder: str | None
    ) -> None:
        super().__init__()
        self._shipped, self._arrivals = shipped, SimpleQueue[Any]()
        self._failure: Exception | None = None
        self._is_closed = False
        # On Linux, an address that begins with a zero byte leaves no file.
        address = f"\0bnb-{secrets.token_hex(8)}" if sys.platform == "linux" else None
        key = secrets.token_bytes(32)
        self._listener = connection.Listener(address, backlog=count + 1, authkey=key)
        invitation = Invitation(self._listener.address, key, os.getpid(), folder)
        # That backend forks, and a fork could wait forever for a lock of another thread.
        forks = isinstance(get_active_backend()[0], BACKENDS["multiprocessing"])
        parallel = Parallel(n_jobs, "loky" if forks else None, batch_size=1, pre_dispatch="all")
        jobs = [delayed(join_search)(invitation) for _ in range(count)]
        jobs += [delayed(depend_on)(os.getpid(), folder)] * (n_jobs - count)  # for the idle one
        self._jobs = threading.Thread(target=self._run, args=(parallel, jobs), daemon=True)
        self._door = threading.Thread(target=self._admit, daemon=True)
        self._door.start()
        self._jobs.start()

    def poll(self, seconds: float) -> None:
        while not self._arrivals.empty():
            self.add(pipe := self._arrivals.get(), is_ready=False)
            pipe.send_bytes(self._shipped())
            JoblibBackend.has_workers = True
        super().poll(seconds)
        if self._failure is not None:
            raise self._failure

    def close(self) -> None:
        self._is_closed, is_working = True, self.room(1 << 30) > 0
        with suppress(OSError, EOFError):  # wakes the thread that waits at the door
            connection.Client(self._listener.address).close()
        self._door.join(JOIN_SECONDS)
        self._listener.close()
        while not self._arrivals.empty():
            self.add(self._arrivals.get(), is_ready=False)
        super().close()
        self._jobs.join(JOIN_SECONDS * is_working)

    def _admit(self) -> None:
        while not self._is_closed:
            with suppress(OSError, EOFError, AuthenticationError):
                self._arrivals.put(self._listener.accept())

    def _run(self, parallel: Any, jobs: list[Any]) -> None:
        """Processes that this thread starts never see Ctrl-C, which a terminal sends to all."""
        try:
            if hasattr(signal, "pthread_sigmask"):
                resource_tracker.ensure_running()  # its first start would lift the mask
                signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            parallel(jobs)
        except Exception as error:
            self._failure = error

"""Workers that are forks of the command's process.

A worker that joblib starts spends over a second on imports and on loading kernels. A program pays
that once, but the command would pay it on every run. A fork has all that already.
"""

import contextvars
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from multiprocessing import Pipe

from bnb.parallel.lifeline import depend_on
from bnb.parallel.links import Links
from bnb.parallel.server import serve
from bnb.parallel.tasks import Worker


def can_fork() -> bool:
    """Not once a library has started threads, whose work a fork would wait for in vain."""
    tasks = "/proc/self/task"
    is_listed = sys.platform == "linux" and os.path.isdir(tasks)
    return is_listed and len(os.listdir(tasks)) == threading.active_count()


class ForkBackend(Links):
    """Its processes end with the search."""

    def __init__(self, count: int, shipped: Callable[[], bytes], folder: str | None) -> None:
        super().__init__()
        self._processes: list[int] = []
        try:
            for _ in range(count):
                self._fork(shipped, folder)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        for process in self._processes:
            os.kill(process, signal.SIGKILL)
        super().close()
        for process in self._processes:
            os.waitpid(process, 0)

    def _fork(self, shipped: Callable[[], bytes], folder: str | None) -> None:
        (ours, theirs), coordinator = Pipe(), os.getpid()
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            process = os.fork()  # the only other threads are the idle ones of `relax.threads`
        if process == 0:
            try:
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                depend_on(coordinator, folder)
                contextvars.Context().run(serve, theirs, Worker(shipped()))
                signal.pause()  # until it is killed, or has cleaned up after a killed coordinator
            finally:
                os._exit(0)
        theirs.close()
        self._processes.append(process)
        self.add(ours, is_ready=True)

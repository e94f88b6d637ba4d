"""A pool on a Dask cluster. The scheduler imports this module too, so it loads nothing heavy."""

import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from bnb.errors import InputError

try:
    from distributed import Client, WorkerPlugin, get_worker
except ImportError:
    raise InputError('a Dask cluster needs an extra: pip install "dnn-bnb[dask]"') from None

CONNECT_SECONDS = 10
CLOSE_SECONDS = 1.0  # the longest that a silent cluster may delay the end of a search


@contextmanager
def dask_cluster(address: str) -> Iterator[None]:
    """A context in which `solve` uses the scheduler at that address."""
    from joblib import parallel_config

    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("the scheduler's address is empty")
    try:
        client = Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: cannot reach a Dask scheduler there ({error})") from None
    with client, parallel_config(backend="dask", client=client):
        yield


class DaskBackend:
    """Dask itself gives the tasks of a lost worker to another."""

    def __init__(self, client: Any, shipped: bytes) -> None:
        self._client, self._name = client, f"bnb-{uuid.uuid4().hex}"
        self._executor = client.get_executor(pure=False)
        client.register_plugin(_SearchPlugin(shipped), name=self._name)
        self._greeting = self._executor.submit(_answer, self._name, b"")  # done once one is ready
        self._answered = threading.Event()
        self._greeting.add_done_callback(lambda _: self._answered.set())

    def room(self, depth: int) -> int:
        """Dask keeps the queue, and so serves workers that join later."""
        return self._greeting.done()

    def submit(self, message: bytes) -> Future[bytes]:
        future = self._executor.submit(_answer, self._name, message)
        future.add_done_callback(lambda _: self._answered.set())
        return future

    def poll(self, seconds: float) -> None:
        self._answered.wait(seconds)
        self._answered.clear()
        if self._client.status != "running":
            raise ConnectionError(f"the Dask client is {self._client.status}")
        if self._greeting.done():
            self._greeting.result()

    def close(self) -> None:
        thread = threading.Thread(target=self._withdraw, daemon=True)
        thread.start()
        thread.join(CLOSE_SECONDS)

    def _withdraw(self) -> None:
        with suppress(Exception):  # a cluster that is gone has nothing left to stop
            self._executor.shutdown(wait=False)
            self._client.unregister_worker_plugin(self._name)


class _SearchPlugin(WorkerPlugin):
    """Brings the families to every worker, also to one that joins later, and stops its tasks."""

    def __init__(self, shipped: bytes) -> None:
        self.shipped, self.over = shipped, False
        self.searcher: Any = None

    def teardown(self, worker: Any) -> None:
        self.over = True


def _answer(name: str, message: bytes) -> bytes:
    from bnb.parallel.tasks import Worker

    search: Any = get_worker().plugins.get(name)
    if search is None:  # the search ended while this task was on its way
        return b""
    if search.searcher is None:
        search.searcher = Worker(search.shipped)
    return bytes(search.searcher.answer(message, lambda: search.over))

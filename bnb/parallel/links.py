"""The coordinator's connections to workers on this machine."""

import time
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing import connection
from typing import Any

from bnb.parallel.server import FAREWELL


@dataclass
class _Link:
    """One worker, which answers in order."""

    pipe: Any
    is_ready: bool  # it has loaded the families
    waiting: deque[Future[bytes]] = field(default_factory=deque)


class Links:
    """A `Backend`, once a subclass has added workers. It needs no thread to talk to them."""

    def __init__(self) -> None:
        self._links: list[_Link] = []

    def add(self, pipe: Any, is_ready: bool) -> None:
        self._links.append(_Link(pipe, is_ready))

    def room(self, depth: int) -> int:
        return sum(max(depth - len(link.waiting), 0) for link in self._links if link.is_ready)

    def submit(self, message: bytes) -> Future[bytes]:
        link = min((link for link in self._links if link.is_ready), key=lambda k: len(k.waiting))
        link.pipe.send_bytes(message)
        link.waiting.append(Future())
        return link.waiting[-1]

    def poll(self, seconds: float) -> None:
        if not self._links:
            time.sleep(seconds)
            return
        readable = connection.wait([link.pipe for link in self._links], seconds)
        for link in self._links:
            if link.pipe in readable:
                self._receive(link)

    def close(self) -> None:
        for link in self._links:
            with suppress(OSError), link.pipe:
                link.pipe.send_bytes(FAREWELL)

    def _receive(self, link: _Link) -> None:
        """A worker answers with bytes, or with the text of an error."""
        try:
            answer = link.pipe.recv()
        except (EOFError, ConnectionError):
            raise ChildProcessError("its process has ended") from None
        if isinstance(answer, str):
            raise ChildProcessError(answer)
        if link.is_ready:
            link.waiting.popleft().set_result(answer)
        link.is_ready = True

"""The life of a local worker during one search."""

import threading
from contextlib import suppress
from multiprocessing import AuthenticationError, connection
from queue import SimpleQueue
from typing import Any, NamedTuple

from bnb.parallel.lifeline import depend_on
from bnb.parallel.tasks import Worker

FAREWELL = b""


class Invitation(NamedTuple):
    address: Any
    key: bytes
    coordinator: int  # its process
    folder: str | None  # of the warm starts


def join_search(invitation: Invitation) -> None:
    """The job of a joblib worker."""
    depend_on(invitation.coordinator, invitation.folder)
    with suppress(OSError, EOFError, AuthenticationError):  # the search may have ended already
        serve(connection.Client(invitation.address, authkey=invitation.key))


def serve(pipe: Any, worker: Worker | None = None) -> None:
    """Answer tasks until the coordinator says farewell, which also stops the task at hand.

    Without a `worker`, the first message holds the families.
    """
    messages, over = SimpleQueue[bytes](), threading.Event()
    listening = threading.Thread(target=_listen, args=(pipe, messages, over), daemon=True)
    listening.start()
    try:
        while (message := messages.get()) and not over.is_set():
            if worker is None:
                worker = Worker(message)
                worker.warm_up(over.is_set)
                pipe.send(b"")
            else:
                pipe.send(worker.answer(message, over.is_set))
    except Exception as error:
        with suppress(OSError):  # if the search is over, nobody listens
            pipe.send(f"{type(error).__name__}: {error}")
    listening.join()
    pipe.close()


def _listen(pipe: Any, messages: SimpleQueue[bytes], over: threading.Event) -> None:
    with suppress(EOFError, OSError):
        while message := pipe.recv_bytes():
            messages.put(message)
    over.set()
    messages.put(FAREWELL)

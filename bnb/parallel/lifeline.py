"""Leaving nothing behind when the coordinator is killed. This module loads nothing heavy."""

import os
import shutil
import signal
import threading
import time
from contextlib import suppress
from functools import cache

WATCH_SECONDS = 0.2  # between two looks at whether the coordinator lives


def depend_on(coordinator: int, folder: str | None) -> None:
    """Leave Ctrl-C to the coordinator. If it is killed, remove its folder and end this process."""
    if os.getpid() == coordinator:  # a worker that is a thread
        return
    _watching(coordinator)[:] = filter(None, [folder])
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def remove_folder(folder: str) -> None:
    """It is renamed first, so that no worker can add a file meanwhile."""
    with suppress(OSError):
        os.rename(folder, f"{folder}-done")
    for path in folder, f"{folder}-done":
        shutil.rmtree(path, ignore_errors=True)


@cache
def _watching(coordinator: int) -> list[str]:
    """The list of folders to remove."""
    folders: list[str] = []

    def watch() -> None:
        parent = os.getppid()
        with suppress(ProcessLookupError):
            while os.getppid() == parent:
                os.kill(coordinator, 0)
                time.sleep(WATCH_SECONDS)
        for folder in folders:
            remove_folder(folder)
        os._exit(0)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
    return folders

"""Warm starts on their way between workers.

A warm start is often a thousand times the size of its node. So it is packed once for all siblings
and left in a folder that the workers share, and messages carry only its name.
"""

import os
import pickle
import secrets
import tempfile
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bnb.parallel.lifeline import remove_folder
from bnb.tree.family import Node

SMALL = 1 << 14  # bytes up to which a message is cheaper than a file


@dataclass(frozen=True, eq=False)
class Parcel:
    """A packed warm start. Where it is kept has no bearing on the search."""

    name: str
    nbytes: int  # the queue counts it against the memory budget, even in a file
    data: bytes | None  # None if it is in the shared folder


class FolderNotShared(Exception):
    """This worker cannot see the coordinator's folder."""


def pack(value: object) -> bytes:
    """Pickle by protocol 4, since 5 wraps arrays in views that the queue does not count."""
    return pickle.dumps(value, 4)


class Parcels:
    """The warm starts of one task. Without a `folder`, they travel inside the messages."""

    def __init__(self, folder: str | None) -> None:
        if folder is not None and not os.access(folder, os.R_OK | os.X_OK):
            raise FolderNotShared
        self._folder = folder
        self._contents: dict[str, Any] = {}  # by the parcel's name; this also keeps each `id` taken
        self._parcels: dict[int, Parcel] = {}  # by the `id` of its contents

    def opened(self, nodes: Iterable[Node]) -> tuple[Node, ...]:
        return _with_warm_starts(nodes, self._open)

    def wrapped(self, nodes: Iterable[Node]) -> tuple[Node, ...]:
        """A warm start that came in a parcel leaves in the same one."""
        return _with_warm_starts(nodes, self._wrap)

    def _open(self, parcel: Parcel) -> Any:
        if parcel.name not in self._contents:
            data = parcel.data or Path(self._folder or "", parcel.name).read_bytes()
            self._keep(parcel, pickle.loads(data))
        return self._contents[parcel.name]

    def _wrap(self, warm: Any) -> Parcel:
        if isinstance(warm, Parcel):
            return warm
        if id(warm) not in self._parcels:
            data = pack(warm)
            parcel = Parcel(secrets.token_hex(12), len(data), data)
            if self._folder is not None and len(data) > SMALL:
                with suppress(OSError):  # on a full disk it stays in the message
                    Path(self._folder, parcel.name).write_bytes(data)
                    parcel = replace(parcel, data=None)
            self._keep(parcel, warm)
        return self._parcels[id(warm)]

    def _keep(self, parcel: Parcel, warm: Any) -> None:
        self._contents[parcel.name], self._parcels[id(warm)] = warm, parcel


class Depot:
    """The coordinator's side: it owns the folder, and deletes a file once no node needs it."""

    def __init__(self) -> None:
        self.folder: str | None = None
        with suppress(OSError):
            self.folder = tempfile.mkdtemp(prefix="bnb-", dir=os.environ.get("JOBLIB_TEMP_FOLDER"))
        self._held = weakref.WeakValueDictionary[str, Parcel]()

    def admitted(self, nodes: Iterable[Node]) -> tuple[Node, ...]:
        """Nodes from a message, with one object for each parcel however often it has travelled."""
        return _with_warm_starts(nodes, self._admit)

    def enclosed(self, nodes: Iterable[Node]) -> tuple[Node, ...]:
        """For a worker that cannot see the folder."""
        read: dict[str, Parcel] = {}

        def with_data(parcel: Parcel) -> Parcel:
            if parcel.data is None and parcel.name not in read:
                read[parcel.name] = replace(parcel, data=self._path(parcel).read_bytes())
            return read.get(parcel.name, parcel)

        return _with_warm_starts(nodes, with_data)

    def close(self) -> None:
        if self.folder is not None:
            remove_folder(self.folder)

    def _admit(self, parcel: Parcel) -> Parcel:
        if (held := self._held.setdefault(parcel.name, parcel)) is parcel and parcel.data is None:
            weakref.finalize(parcel, self._path(parcel).unlink, missing_ok=True)
        return held

    def _path(self, parcel: Parcel) -> Path:
        return Path(self.folder or "", parcel.name)


def _with_warm_starts(nodes: Iterable[Node], convert: Callable[[Any], Any]) -> tuple[Node, ...]:
    return tuple(n if n.warm is None else replace(n, warm=convert(n.warm)) for n in nodes)

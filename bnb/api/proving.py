"""`proof=`: the file of one run, and how it continues that of an earlier one."""

import hashlib
import json
import math
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from bnb.api.result import Result
from bnb.arrays import Array
from bnb.errors import InputError
from bnb.files import PathLike, check_writable, replacing
from bnb.presolve.plan import Context, Plan
from bnb.problems.base import Problem
from bnb.proof.plan import check_provable, proving_plan
from bnb.proof.records import record
from bnb.tree.state import SearchState

FIRST_LINE = b"dnn-bnb proof 1\n"
BLOCK = 1 << 20  # bytes that are copied at once


class ProofFile:
    """It is written under another name while the search runs, and takes its own at the end."""

    def __init__(
        self, path: PathLike, problem: Problem, gap: float | None, checkpoint: PathLike | None
    ) -> None:
        """Refuse at once what could not be proved."""
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"proof must be a path, not {path!r}")
        check_writable(path)
        check_provable(problem)
        self._path, self._problem, self._checkpoint = path, problem, checkpoint
        self._resume: dict[str, Any] = {"gap": gap}  # what a later run needs to go on from this one
        self._earlier = 0  # the length of the earlier file without its conclusion
        self._file: IO[bytes]
        if isinstance(checkpoint, str | os.PathLike):
            if Path(checkpoint).resolve() == Path(path).resolve():
                raise InputError(f"{path}: is both the proof and the checkpoint")
            if os.path.isfile(checkpoint):
                self._read_earlier(checkpoint, gap)

    @property
    def is_resumed(self) -> bool:
        return self._earlier > 0

    @contextmanager
    def writing(self) -> Iterator[None]:
        with replacing(self._path) as self._file:
            if self.is_resumed:
                with open(self._path, "rb") as earlier:
                    while block := earlier.read(min(BLOCK, self._earlier - earlier.tell())):
                        self._file.write(block)
            else:
                self._file.write(FIRST_LINE)
            yield

    def plan(self, context: Context, known: Array | None) -> Plan:
        """The family to search. The reductions may cut off what is worse than a `known` point."""
        if not self.is_resumed:
            self._resume["cutoff"] = self._cutoff(known).hex()
        plan, records = proving_plan(self._problem, context, float.fromhex(self._resume["cutoff"]))
        if not self.is_resumed:
            self._file.writelines(records)
        return plan

    def take_records(self, state: SearchState) -> None:
        for tree in state.trees:
            self._file.writelines(tree.records)
            tree.records.clear()

    def conclude(self, result: Result) -> None:
        """A ray is not checked, so an unbounded problem's proof claims only its point."""
        words: dict[str, Any] = {"status": result.status.replace("unbounded", "stalled")}
        if self._checkpoint is not None and os.path.isfile(self._checkpoint):
            words["resume"] = self._resume | {"checkpoint": _digest(self._checkpoint)}
        point = {} if result.x is None else {"point": result.x + 0.0}
        self._file.write(record("end", words, bound=float(result.bound), **point))

    def _cutoff(self, x: Array | None) -> float:
        if x is None:
            return math.inf
        problem = self._problem
        value = problem.value(x) - problem.offset
        room = 1e-6 * (abs(value) + abs(problem.offset)) + 1e-9
        return room + (-value if problem.maximize else value)

    def _read_earlier(self, checkpoint: PathLike, gap: float | None) -> None:
        try:
            self._earlier, header = _last_record(self._path)
            self._resume = header["resume"]
            float.fromhex(self._resume["cutoff"])
            fits, earlier_gap = (
                self._resume["checkpoint"] == _digest(checkpoint),
                self._resume["gap"],
            )
        except (OSError, ValueError, TypeError, KeyError, zlib.error):
            fits = False
        if not fits:
            raise InputError(
                f"{checkpoint}: the steps that led to it are not in {self._path}, so no proof can"
                " follow from it; begin with a new checkpoint, and give both files to every run"
            )
        if earlier_gap != gap:
            raise InputError(f"{self._path}: a proof must go on with the gap that it began with")


def _last_record(path: PathLike) -> tuple[int, Any]:
    """Where it begins, and its header."""
    with open(path, "rb") as file:
        if file.readline(len(FIRST_LINE)) != FIRST_LINE:
            raise ValueError("not a proof")
        start = length = 0
        while prefix := file.read(4):
            start, length = file.tell() - 4, int.from_bytes(prefix, "little")
            file.seek(length, os.SEEK_CUR)
        file.seek(start + 4)
        data = zlib.decompressobj().decompress(file.read(min(length, BLOCK)), BLOCK)
        return start, json.loads(data.partition(b"\n")[0])


def _digest(path: PathLike) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

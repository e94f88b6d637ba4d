"""Reading a proof file. Nothing in it is trusted: each field is checked when it is asked for."""

import json
import math
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from bnb.arrays import Array
from bnb.checker.arithmetic import is_in_range

MAGIC = b"dnn-bnb proof "
VERSIONS = (b"1",)
LONGEST_HEADER = 1 << 12
LARGEST_RECORD = 1 << 28  # bytes, both packed and unpacked
MOST_NUMBERS = LARGEST_RECORD // 8  # in a record; each takes 8 bytes once it is used
TYPES = ("i1", "i2", "i4", "i8", "f4", "f8")

Shape = tuple[int | None, ...]  # None stands for any length


class Unreadable(Exception):
    """The bytes are not a proof file."""


class Invalid(Exception):
    """A step does not prove what it claims."""


def require(condition: Any, failure: str) -> None:
    """Conditions are written so that a NaN makes them false."""
    if not np.all(condition):
        raise Invalid(failure)


class Record:
    """One step: the name of its rule, and named arrays."""

    def __init__(self, data: bytes) -> None:
        line, _, body = data.partition(b"\n")
        self._arrays: dict[str, Array] = {}
        try:
            header, start = json.loads(line[:LONGEST_HEADER]), 0
            self.rule, self.status = str(header["rule"]), str(header.get("status"))
            for name, kind, shape in header["arrays"]:
                if kind not in TYPES or not all(type(n) is int and 0 <= n < 2**31 for n in shape):
                    raise ValueError(f"the array {name!r} has a bad type or shape")
                array = np.frombuffer(body, f"<{kind}", math.prod(shape), start)
                self._arrays[name], start = array.reshape(shape), start + array.nbytes
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
            raise Unreadable(f"a record is malformed ({error})") from None
        if sum(array.size for array in self._arrays.values()) > MOST_NUMBERS:
            raise Unreadable("a record has too many numbers")

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def claim(self, name: str) -> float:
        """Any number but NaN. It is only compared, never computed with."""
        value = float(self._array(name, ()))
        require(not math.isnan(value), f"{name} is not a number")
        return value

    def reals(self, name: str, shape: Shape) -> Array:
        """Finite numbers of any size."""
        values = self._array(name, shape).astype(float)
        require(np.isfinite(values), f"{name} is not finite")
        return values

    def numbers(self, name: str, shape: Shape) -> Array:
        """Numbers that are safe to compute with."""
        values = self.reals(name, shape)
        require(is_in_range(values), f"{name} has a number that is too large or too small")
        return values

    def integers(self, name: str, shape: Shape, low: int, end: int) -> Array:
        """Whole numbers from `low` up to, but without, `end`."""
        values = self._array(name, shape)
        require(values.dtype.kind == "i", f"{name} does not hold integers")
        fits = not values.size or (low <= int(values.min()) and int(values.max()) < end)
        require(fits, f"{name} is out of range")
        return values.astype(np.int64)

    def _array(self, name: str, shape: Shape) -> Array:
        require(name in self, f"{name} is missing")
        array = self._arrays[name]
        fits = array.ndim == len(shape) and all(
            wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
        )
        require(fits, f"{name} has the shape {array.shape}")
        return array


def records(file: IO[bytes]) -> Iterator[Record]:
    """The records of a file, one at a time."""
    first = file.readline(len(MAGIC) + 8)
    if not first.startswith(MAGIC):
        raise Unreadable("is not a proof file")
    if first[len(MAGIC) :].rstrip(b"\n") not in VERSIONS:
        raise Unreadable("has a version that this release does not know")
    while prefix := file.read(4):
        if (length := int.from_bytes(prefix, "little")) > LARGEST_RECORD:
            raise Unreadable("a record is too large")
        unpacker = zlib.decompressobj()
        try:
            data = unpacker.decompress(file.read(length), LARGEST_RECORD)
        except zlib.error as error:
            raise Unreadable(f"a record is damaged ({error})") from None
        if not unpacker.eof:
            raise Unreadable("a record is cut short, or too large")
        yield Record(data)

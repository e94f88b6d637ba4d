"""The real matrices of a level 5 MAT-file, which is what MATLAB's -v6 and -v7 write.

`scipy.io.loadmat` trusts the file's type codes and sizes, so one damaged byte can crash the
process. Here every size is checked against the bytes that are present.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from bnb.arrays import Array, Sparse
from bnb.errors import InputError
from bnb.formats.limits import check_bytes, check_counts

Element = tuple[int, memoryview]  # a type code and the data

HEADER = 128
BYTE_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 12: "i8", 13: "u8"}
DTYPES |= {7: "f4", 9: "f8"}
COMPRESSED = 15
SPARSE, NUMERIC, OBJECT = 5, range(6, 16), 17  # classes of arrays
COMPLEX, LOGICAL = 0x800, 0x200  # flags beside the class
NAMED_WITHIN = 1024  # an array's first bytes, which hold its name


def read_matrices(data: bytes, wanted: set[str]) -> dict[str, Array | Sparse | None]:
    """Every variable by name; None for one whose name in lower case is not `wanted`."""
    order = BYTE_ORDERS.get(data[HEADER - 4 : HEADER])
    if order is None:
        raise InputError("is not a MAT-file of version 6 or 7; in MATLAB or Octave, save with -v7")
    found: dict[str, Array | Sparse | None] = {}
    try:
        for kind, body in _elements(memoryview(data)[HEADER:], order):
            packed = kind == COMPRESSED
            start = zlib.decompressobj().decompress(body, NAMED_WITHIN)[8:] if packed else body
            name = _name(memoryview(start), order)
            if name.lower() in wanted:
                found[name] = _matrix(name, _inflated(body, order) if packed else body, order)
            elif name:
                found[name] = None
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, StopIteration, struct.error, zlib.error):
        raise InputError("is a damaged or cut-off MAT-file") from None
    return found


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        if kind >> 16:  # up to four bytes, packed into the tag
            start, kind, size, position = position + 4, kind & 0xFFFF, kind >> 16, position + 8
        else:
            start = position + 8
            position = start + size + (0 if kind == COMPRESSED else -size % 8)
        if start + size > min(position, len(data)):
            raise ValueError
        yield kind, data[start : start + size]


def _inflated(packed: memoryview, order: str) -> memoryview:
    _, size = struct.unpack(order + "II", zlib.decompressobj().decompress(packed, 8))
    check_bytes(size)
    stream = zlib.decompressobj()
    data = stream.decompress(packed, size + NAMED_WITHIN)
    if not stream.eof:
        raise ValueError
    return next(_elements(memoryview(data), order))[1]


def _numbers(element: Element, order: str) -> Array:
    return np.frombuffer(element[1], order + DTYPES[element[0]])


def _name(body: memoryview, order: str) -> str:
    parts = _elements(body, order)
    if int(_numbers(next(parts), order)[0]) & 0xFF != OBJECT:
        next(parts)  # the dimensions
    return bytes(next(parts)[1]).decode("latin-1")


def _matrix(name: str, body: memoryview, order: str) -> Array | Sparse:
    first, dimensions, _, *parts = _elements(body, order)
    flags, shape = int(_numbers(first, order)[0]), tuple(map(int, _numbers(dimensions, order)))
    if flags & COMPLEX or flags & 0xFF not in (SPARSE, *NUMERIC) or len(shape) != 2:
        raise InputError(f"{name} must be a real number, vector or matrix")
    if min(shape) < 0:
        raise ValueError
    check_counts(variables=max(shape))
    if flags & 0xFF != SPARSE:
        check_counts(entries=math.prod(shape))
        (values,) = parts
        return _numbers(values, order).reshape(shape, order="F")
    indices = (_numbers(part, order) for part in parts[:2])
    rows, starts = (index.astype(np.int64, casting="same_kind") for index in indices)
    count = starts[-1]
    if len(starts) != shape[1] + 1 or starts[0] != 0 or not 0 <= count <= len(rows):
        raise ValueError
    check_counts(entries=count)
    entries = np.ones(count) if flags & LOGICAL else _numbers(parts[2], order)[:count].astype(float)
    if (np.diff(starts) < 0).any():
        raise ValueError
    columns = np.repeat(np.arange(shape[1]), np.diff(starts))
    return sparse.coo_array((entries, (rows[:count], columns)), shape=shape)

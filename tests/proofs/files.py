"""Proof files as lists of dictionaries, read and written from the specification alone."""

import json
import zlib

import numpy as np

import bnb

FIRST_LINE = b"dnn-bnb proof 1\n"


def unpacked(path):
    """The bytes of each record, after decompression."""
    data, place, found = path.read_bytes(), len(FIRST_LINE), []
    while place < len(data):
        end = place + 4 + int.from_bytes(data[place : place + 4], "little")
        found.append(zlib.decompress(data[place + 4 : end]))
        place = end
    return found


def pack(path, records):
    packed = [zlib.compress(data, 1) for data in records]
    path.write_bytes(FIRST_LINE + b"".join(len(p).to_bytes(4, "little") + p for p in packed))


def load(path):
    steps = []
    for data in unpacked(path):
        line, _, body = data.partition(b"\n")
        step, start = json.loads(line), 0
        for name, kind, shape in step.pop("arrays"):
            array = np.frombuffer(body, kind, int(np.prod(shape)), start).reshape(shape)
            step[name], start = array.astype(kind[0] + "8"), start + array.nbytes
        steps.append(step)
    return steps


def save(path, steps):
    records = []
    for step in steps:
        words = {name: step[name] for name in ("rule", "status") if name in step}
        arrays = {name: np.asarray(value) for name, value in step.items() if name not in words}
        listed = [[name, array.dtype.str[1:], array.shape] for name, array in arrays.items()]
        header = json.dumps(words | {"arrays": listed}).encode()
        records.append(b"".join([header, b"\n", *(array.tobytes() for array in arrays.values())]))
    pack(path, records)


def verdict(problem, steps, path):
    save(path, steps)
    return bnb.verify(problem, path)

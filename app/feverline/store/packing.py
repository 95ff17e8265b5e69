"""Tables of 32-bit floats as bytes: a header with a checksum, then the numbers."""

import struct
from itertools import pairwise

import numpy as np
from zlib_ng import zlib_ng
from zlib_ng.zlib_ng import crc32

from feverline.domain.arrays import Floats, Floats32

_FORMAT = b"FLN1"
_HEADER = struct.Struct("<4sIII")


def pack(table: Floats32) -> bytes:
    body = table.astype("<f4", copy=False).tobytes()
    return _HEADER.pack(_FORMAT, *table.shape, crc32(body)) + body


def unpack(blob: bytes) -> Floats32 | None:
    """None if it is damaged or of another format."""
    if len(blob) < _HEADER.size:
        return None
    marker, rows, columns, checksum = _HEADER.unpack_from(blob)
    body = memoryview(blob)[_HEADER.size :]
    if marker != _FORMAT or len(body) != 4 * rows * columns or crc32(body) != checksum:
        return None
    return np.frombuffer(body, "<f4").reshape(rows, columns)


def pack_sparse(table: Floats32) -> bytes:
    """For columns that are blank together in most rows, which then take no room."""
    is_blank = np.isnan(table)
    is_sparse = 2 * is_blank.sum(axis=0) > len(table)
    is_whole = ~is_blank[:, is_sparse].all(axis=1)
    marks = np.concatenate([is_sparse, is_whole]).astype(np.float32)
    parts = (
        [len(table)],
        marks,
        table[is_whole],
        table[~is_whole][:, ~is_sparse],
        [len(is_sparse)],
    )
    return pack(np.concatenate([np.ravel(each) for each in parts], dtype=np.float32)[None])


def unpack_sparse(blob: bytes, room: int = 0) -> Floats32 | None:
    """With `room` for so many more rows, which are left unset."""
    if (packed := unpack(blob)) is None:
        return None
    rows, numbers, columns = int(packed[0, 0]), packed[0, 1:-1], int(packed[0, -1])
    is_sparse, is_whole = numbers[:columns] > 0, numbers[columns : columns + rows] > 0
    whole, others = is_whole.nonzero()[0], (~is_whole).nonzero()[0]
    start, stop = columns + rows, columns + rows + columns * len(whole)
    table, rest = np.empty((rows + room, columns), np.float32), numbers[stop:]
    # Runs of columns are copied far more quickly than single ones.
    edges, done = [0, *(np.flatnonzero(is_sparse[1:] != is_sparse[:-1]) + 1).tolist(), columns], 0
    rest = rest.reshape(len(others), columns - np.count_nonzero(is_sparse))
    for first, last in pairwise(edges):
        if is_sparse[first]:
            table[:rows, first:last] = np.nan
        else:
            table[others, first:last] = rest[:, done : (done := done + last - first)]
    table[whole] = numbers[start:stop].reshape(len(whole), columns)
    return table


def pack_doubles(table: Floats) -> bytes:
    """A number travels as two halves, which nothing ever computes with."""
    return pack(np.ascontiguousarray(table, "<f8").view("<f4"))


def unpack_doubles(blob: bytes) -> Floats | None:
    halves = unpack(blob)
    return None if halves is None else halves.view("<f8")


def pack_compressed(table: Floats) -> bytes:
    """For columns that repeat themselves, or hold whole numbers."""
    return zlib_ng.compress(pack_doubles(table.T), level=2)


def unpack_compressed(blob: bytes) -> Floats | None:
    if blob.startswith(_FORMAT):
        # As release 0.2 stored it.
        return unpack_doubles(blob)
    try:
        columns = unpack_doubles(zlib_ng.decompress(blob))
    except zlib_ng.error:  # type: ignore[misc]
        return None
    return None if columns is None else columns.T

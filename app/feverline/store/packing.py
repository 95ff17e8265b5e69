"""Tables of 32-bit floats as bytes: a header with a checksum, then the numbers."""

import struct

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

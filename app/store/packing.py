"""Tables of 32-bit floats as bytes: a header with a checksum, then the numbers."""

import struct
import zlib

import numpy as np

from app.domain.arrays import Floats32

_FORMAT = b"FLN1"
_HEADER = struct.Struct("<4sIII")


def pack(table: Floats32) -> bytes:
    body = table.astype("<f4", copy=False).tobytes()
    return _HEADER.pack(_FORMAT, *table.shape, zlib.crc32(body)) + body


def unpack(blob: bytes) -> Floats32 | None:
    """None if it is damaged or of another format."""
    if len(blob) < _HEADER.size:
        return None
    marker, rows, columns, checksum = _HEADER.unpack_from(blob)
    body = blob[_HEADER.size :]
    if marker != _FORMAT or len(body) != 4 * rows * columns or zlib.crc32(body) != checksum:
        return None
    return np.frombuffer(body, "<f4").reshape(rows, columns)

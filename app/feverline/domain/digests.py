"""Digests that tell whether what a cache was made from has changed. They keep no secret."""

import numpy as np
from xxhash import xxh3_128


class Digest:
    """Years of reports are hashed several times a region a day, so this is a quick hash."""

    def __init__(self, settings: str, *arrays: np.ndarray) -> None:
        self._running = xxh3_128(settings.encode())
        for each in arrays:
            self.add(each)

    def add(self, array: np.ndarray) -> None:
        self._running.update(np.ascontiguousarray(array).data)

    def __str__(self) -> str:
        return self._running.hexdigest()

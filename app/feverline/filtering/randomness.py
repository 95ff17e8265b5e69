"""Random numbers addressed by (seed, name, day, purpose) instead of drawn in sequence.

The generator is Philox 4x32-10 (Salmon et al. 2011), a keyed function of a counter. No state
passes from one day to the next, so a filter resumed from a checkpoint draws exactly what an
unbroken run drew.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from hashlib import blake2b
from typing import Self

import numpy as np

from feverline.domain.arrays import Floats32
from feverline.filtering.kernels import (
    Scalar,
    f32,
    i32,
    inlined,
    kernel,
    log,
    sine_and_cosine,
    u32,
    u64,
)


class Purpose(IntEnum):
    DRAW = 0
    MOVE = 1
    WEIGH = 2
    RESAMPLE = 3
    REPORT = 4
    REFRESH = 5
    SAMPLE = 6
    CHANCE = 7
    SUB_STEP = 8


@dataclass(frozen=True)
class RandomStream:
    key: tuple[int, int]

    @classmethod
    def named(cls, seed: int, name: str) -> Self:
        digest = blake2b(f"{seed}:{name}".encode(), digest_size=8).digest()
        return cls((int.from_bytes(digest[:4]), int.from_bytes(digest[4:])))

    def uniform(self, day: int, purpose: Purpose) -> float:
        """Strictly between 0 and 1."""
        draws = np.empty((1, 4, 1), np.float32)
        _fill_uniform(draws, *self.key, day, int(purpose), 0)
        return draws.item(0)

    def rows_of_uniforms(self, day: int, purpose: Purpose, size: int, rows: int) -> Floats32:
        """From as many blocks as that takes. The caller must not change them."""
        draws = np.empty((-(-rows // 4), 4, size), np.float32)
        for block in range(len(draws)):
            _fill_uniform(draws[block : block + 1], *self.key, day, int(purpose), block)
        return draws.reshape(-1, size)[:rows]

    def uniforms(self, day: int, purpose: Purpose, size: int, block: int = 0) -> Floats32:
        """Four rows of `size`. Another `block` gives four more."""
        draws = np.empty((1, 4, size), np.float32)
        _fill_uniform(draws, *self.key, day, int(purpose), block)
        return draws[0, :]

    def normals(self, days: range, purpose: Purpose, size: int, block: int = 0) -> Floats32:
        """Four rows of `size` for each day. Another `block` gives four more."""
        draws = np.empty((len(days), 4, size), np.float32)
        _fill_uniform(draws, *self.key, days.start, int(purpose), block)
        _make_normal(draws)
        return draws

    def generator(self, day: int, purpose: Purpose) -> np.random.Generator:
        """For distributions that are drawn too seldom to need a kernel."""
        return np.random.Generator(np.random.Philox(key=self.key, counter=(0, 0, day, purpose)))


class SharedStream(RandomStream):
    """One that many regions draw the same numbers from, which are made once and not to be changed.

    That suits results that are never combined across regions.
    """

    def normals(self, days: range, purpose: Purpose, size: int, block: int = 0) -> Floats32:
        return _kept_normals(RandomStream(self.key), days, purpose, size, block)

    def rows_of_uniforms(self, day: int, purpose: Purpose, size: int, rows: int) -> Floats32:
        return _kept_uniforms(RandomStream(self.key), day, purpose, size, rows)


# Enough for the forecasts of regions that end on two or three different days.
_kept_normals = lru_cache(maxsize=48)(RandomStream.normals)
_kept_uniforms = lru_cache(maxsize=4)(RandomStream.rows_of_uniforms)


@inlined
def philox(
    first: Scalar, second: Scalar, third: Scalar, fourth: Scalar, key_low: Scalar, key_high: Scalar
) -> tuple[Scalar, Scalar, Scalar, Scalar]:
    for _ in range(10):
        left = u64(first) * u64(0xD2511F53)
        right = u64(third) * u64(0xCD9E8D57)
        first, second, third, fourth = (
            u32(u32(right >> u64(32)) ^ second ^ key_low),
            u32(right),
            u32(u32(left >> u64(32)) ^ fourth ^ key_high),
            u32(left),
        )
        key_low, key_high = u32(key_low + u32(0x9E3779B9)), u32(key_high + u32(0xBB67AE85))
    return first, second, third, fourth


@inlined
def _to_unit_interval(word: Scalar) -> Scalar:
    return (f32(i32(word >> u32(9))) + f32(0.5)) * f32(2.0**-23)


@inlined
def _box_muller(first: Scalar, second: Scalar) -> tuple[Scalar, Scalar]:
    radius = np.sqrt(f32(-2) * log(first))
    sine, cosine = sine_and_cosine(second - f32(0.5))
    return radius * sine, radius * cosine


@kernel
def _fill_uniform(
    draws: Floats32, key_low: int, key_high: int, first_day: int, purpose: int, block: int
) -> None:
    for slot in range(draws.shape[0]):
        day = u32(first_day + slot)
        for index in range(draws.shape[2]):
            words = philox(u32(index), u32(block), day, u32(purpose), u32(key_low), u32(key_high))
            draws[slot, 0, index] = _to_unit_interval(words[0])
            draws[slot, 1, index] = _to_unit_interval(words[1])
            draws[slot, 2, index] = _to_unit_interval(words[2])
            draws[slot, 3, index] = _to_unit_interval(words[3])


@kernel
def _make_normal(draws: Floats32) -> None:
    """Box and Muller's transform on pairs of rows, in place."""
    for slot in range(draws.shape[0]):
        for row in range(0, draws.shape[1], 2):
            first, second = draws[slot, row], draws[slot, row + 1]
            for index in range(len(first)):
                first[index], second[index] = _box_muller(first[index], second[index])

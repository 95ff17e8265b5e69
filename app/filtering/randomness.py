"""Random numbers addressed by (seed, name, day, purpose) instead of drawn in sequence.

The generator is Philox 4x32-10 (Salmon et al. 2011), a keyed function of a counter. No state
passes from one day to the next, so a filter resumed from a checkpoint draws exactly what an
unbroken run drew.
"""

from dataclasses import dataclass
from enum import IntEnum
from hashlib import blake2b

import numpy as np

from app.domain.arrays import Floats32
from app.filtering.kernels import Scalar, f32, i32, inlined, kernel, log, sine_and_cosine, u32, u64


class Purpose(IntEnum):
    DRAW = 0
    MOVE = 1
    WEIGH = 2
    RESAMPLE = 3
    REPORT = 4


@dataclass(frozen=True)
class RandomStream:
    key: tuple[int, int]

    @classmethod
    def named(cls, seed: int, name: str) -> "RandomStream":
        digest = blake2b(f"{seed}:{name}".encode(), digest_size=8).digest()
        return cls((int.from_bytes(digest[:4]), int.from_bytes(digest[4:])))

    def uniforms(self, day: int, purpose: Purpose, count: int) -> Floats32:
        """Strictly between 0 and 1."""
        return self._blocks(day, purpose, count).reshape(-1)[:count]

    def normals(self, day: int, purpose: Purpose, rows: int, columns: int) -> Floats32:
        draws = self._blocks(day, purpose, rows * columns)
        _make_normal(draws[0], draws[1])
        _make_normal(draws[2], draws[3])
        return draws.reshape(-1)[: rows * columns].reshape(rows, columns)

    def generator(self, day: int, purpose: Purpose) -> np.random.Generator:
        """For distributions that are drawn too seldom to need a kernel."""
        return np.random.Generator(np.random.Philox(key=self.key, counter=(0, 0, day, purpose)))

    def _blocks(self, day: int, purpose: Purpose, count: int) -> Floats32:
        draws = np.empty((4, -(-count // 4)), np.float32)
        _fill_uniform(draws, *self.key, day, int(purpose))
        return draws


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


@kernel
def _fill_uniform(draws: Floats32, key_low: int, key_high: int, day: int, purpose: int) -> None:
    for block in range(draws.shape[1]):
        words = philox(u32(block), u32(0), u32(day), u32(purpose), u32(key_low), u32(key_high))
        draws[0, block] = _to_unit_interval(words[0])
        draws[1, block] = _to_unit_interval(words[1])
        draws[2, block] = _to_unit_interval(words[2])
        draws[3, block] = _to_unit_interval(words[3])


@kernel
def _make_normal(first: Floats32, second: Floats32) -> None:
    """Box and Muller's transform, in place."""
    for index in range(len(first)):
        radius = np.sqrt(f32(-2) * log(first[index]))
        sine, cosine = sine_and_cosine(second[index] - f32(0.5))
        first[index] = radius * sine
        second[index] = radius * cosine

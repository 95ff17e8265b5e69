"""How kernels are compiled, and the elementary functions they use.

Numba alone is no faster than NumPy here, because calls to the C library's `log`, `exp` and `sin`
stop a loop from being vectorised. These versions are branch-free polynomials in 32-bit floats,
inlined into their callers. Fast-math stays off: a result must not depend on whether a particle
fell in a loop's vector part or in its remainder.

Do not merge them with their near twins in `fast_math`: those round differently, so results
would change.

Numba's cache notices a change only in a kernel's own file. After editing this one, run
`make clean`.
"""

import logging
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])
# NumPy's stubs cannot follow 32-bit scalars through arithmetic, and Numba checks them anyway.
Scalar = Any
f32: Callable[[Any], Scalar] = np.float32
i32: Callable[[Any], Scalar] = np.int32
u32: Callable[[Any], Scalar] = np.uint32
u64: Callable[[Any], Scalar] = np.uint64
# No kernel is passed to another as a value. The entry point for that is a tenth of compiling.
_compiled = partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True)


def kernel(function: Function) -> Function:
    """A compiled loop, called from Python. It lets other threads run meanwhile."""
    compiler = partial(_compiled, nogil=True)
    try:
        return cast(Function, compiler(cache=True)(function))
    except RuntimeError:
        _warn_of_no_cache()
        return cast(Function, compiler()(function))


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "No folder can hold the compiled filter, so each process compiles it anew; "
        "set NUMBA_CACHE_DIR to one that this user can write to"
    )


def inlined(function: Function) -> Function:
    """A scalar helper, for use in kernels."""
    return cast(Function, _compiled(forceinline=True)(function))


def _reinterpret(source: Any, result: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(result))

    return intrinsic(lambda _typing, _value: (result(source), generate))


bits_of = _reinterpret(numba.float32, numba.int32)
float_of = _reinterpret(numba.int32, numba.float32)

# ln 2 in two parts, so that multiplying the first by an exponent is exact.
_LN2_HIGH = f32(45426 / 65536)
_LN2_LOW = f32(np.log(2) - 45426 / 65536)
_LOG2_E = f32(1 / np.log(2))
BITS_OF_ROOT_HALF = int(np.float32(np.sqrt(0.5)).view(np.int32))
_QUARTER_TURN = f32(np.pi / 2)


@inlined
def clamp(value: Scalar, low: Scalar, high: Scalar) -> Scalar:
    raised = value if value > low else low
    return raised if raised < high else high


@inlined
def log(value: Scalar) -> Scalar:
    """For positive, normal floats."""
    bits = bits_of(value)
    exponent = i32(i32(bits - BITS_OF_ROOT_HALF) >> 23)
    mantissa = float_of(i32(bits - (exponent << 23)))
    ratio = (mantissa - f32(1)) / (mantissa + f32(1))
    square = ratio * ratio
    tail = f32(2 / 3) + square * (f32(2 / 5) + square * (f32(2 / 7) + square * f32(2 / 9)))
    return f32(exponent) * _LN2_HIGH + (f32(exponent) * _LN2_LOW + ratio * (f32(2) + square * tail))


@inlined
def log1p(value: Scalar) -> Scalar:
    """log(1 + value), with the rounding of the sum put back."""
    total = clamp(f32(1) + value, f32(1e-30), f32(1e38))
    return log(total) + clamp((value - (total - f32(1))) / total, f32(-1e-7), f32(1e-7))


@inlined
def exp(value: Scalar) -> Scalar:
    """Saturates at exp(-87) and exp(87), so it is never zero or infinite."""
    value = clamp(value, f32(-87), f32(87))
    twos = np.floor(value * _LOG2_E + f32(0.5))
    rest = value - twos * _LN2_HIGH - twos * _LN2_LOW
    series = f32(1 / 24) + rest * (f32(1 / 120) + rest * f32(1 / 720))
    series = f32(1) + rest * (f32(1) + rest * (f32(1 / 2) + rest * (f32(1 / 6) + rest * series)))
    return series * float_of(i32((i32(twos) + 127) << 23))


@inlined
def sine_and_cosine(turns: Scalar) -> tuple[Scalar, Scalar]:
    """Of an angle between minus and plus half a turn."""
    # The series converge fast at a quarter of the angle, which is then doubled twice.
    angle = turns * _QUARTER_TURN
    square = angle * angle
    sine = f32(1 / 120) - square * (f32(1 / 5040) - square * f32(1 / 362880))
    sine = angle * (f32(1) - square * (f32(1 / 6) - square * sine))
    cosine = f32(1 / 24) - square * (f32(1 / 720) - square * f32(1 / 40320))
    cosine = f32(1) - square * (f32(1 / 2) - square * cosine)
    sine, cosine = f32(2) * sine * cosine, (cosine - sine) * (cosine + sine)
    return f32(2) * sine * cosine, (cosine - sine) * (cosine + sine)


@inlined
def normal_below(value: Scalar) -> Scalar:
    """The normal distribution function, within 3e-7 (Abramowitz and Stegun 26.2.17)."""
    t = f32(1) / (f32(1) + f32(0.2316419) * abs(value))
    series = f32(1.781477937) + t * (f32(-1.821255978) + t * f32(1.330274429))
    series = t * (f32(0.31938153) + t * (f32(-0.356563782) + t * series))
    tail = f32(0.3989422804) * exp(f32(-0.5) * value * value) * series
    return tail if value < 0 else f32(1) - tail


@inlined
def normal_quantile(chance: Scalar) -> Scalar:
    """Within 5e-4 (Abramowitz and Stegun 26.2.23)."""
    is_low = chance < f32(0.5)
    t = np.sqrt(f32(-2) * log(chance if is_low else f32(1) - chance))
    above = f32(2.515517) + t * (f32(0.802853) + t * f32(0.010328))
    below = f32(1) + t * (f32(1.432788) + t * (f32(0.189269) + t * f32(0.001308)))
    return above / below - t if is_low else t - above / below

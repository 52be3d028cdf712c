"""An exponential for kernels that work in single precision."""

import math

import numpy as np
from numpy import float32

from multiherd._jit import inline_kernel
from multiherd.simulation.samplers import fast_max, fast_min

_ONE = float32(1)
_LARGEST_POWER = float32(60)
_LOG2_E = float32(1 / math.log(2))
_LN_2_HIGH, _LN_2_LOW = float32(355 / 512), float32(math.log(2) - 355 / 512)
_ROUNDER = float32(1.5 * 2**23 + 127)  # adding it leaves a float's biased exponent in the low bits
_TAYLOR = tuple(float32(1 / math.factorial(k)) for k in range(8))


@inline_kernel
def exp(x: float32) -> float32:
    """e^x for x clipped to ±60. Unlike the C library's, it vectorises and is the same anywhere."""
    x = fast_max(fast_min(x, _LARGEST_POWER), -_LARGEST_POWER)
    shifted = x * _LOG2_E + _ROUNDER
    twos = shifted - _ROUNDER
    r = (x - twos * _LN_2_HIGH) - twos * _LN_2_LOW
    r2, c = r * r, _TAYLOR
    high = (c[4] + c[5] * r) + r2 * (c[6] + c[7] * r)
    series = _ONE + (r + r2 * ((c[2] + c[3] * r) + r2 * high))
    return series * np.uint32(float32(shifted).view(np.uint32) << np.uint32(23)).view(float32)

"""Logarithm, exponential and normal quantile without branches or calls, so that loops vectorise."""

import math
from statistics import NormalDist
from typing import TypeVar

import numpy as np

from abm.compiled.jit import fused, helper, inlined

Real = TypeVar("Real", float, np.float32)

_LN2 = math.log(2)
# Adding this rounds a small number to an integer, which lands in the low bits.
_ROUND = 1.5 * 2.0**52
_MANTISSA = np.uint64(52)
_BITS_OF_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_SINGLE_ROOT_HALF = np.float32(math.sqrt(0.5)).view(np.int32)
_BITS_OF_ONE, _BITS_OF_2_TO_52 = np.array([1.0, 2.0**52]).view(np.uint64)


def _fit(function: np.vectorize, low: float, high: float, terms: int) -> tuple[float, ...]:
    """Return the coefficients, highest first, of the Chebyshev interpolant of `function`."""
    series = np.polynomial.Chebyshev.interpolate(function, terms - 1, (low, high))
    return tuple(series.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())


def _quantile_ratio(t: float) -> float:
    """Return the normal quantile of u over 2u - 1, which is smooth in t = -log(4u(1 - u))."""
    centred = math.sqrt(-math.expm1(-t))
    return -NormalDist().inv_cdf(math.exp(-t) / (2 + 2 * centred)) / centred


# The polynomials hold while u and 1 - u exceed this. These bound the error in the quantile.
CENTRAL, ROUGH_ERROR, FINE_ERROR = 5e-4, 2e-6, 1e-10
_HALF_RANGE = -math.log(4 * CENTRAL * (1 - CENTRAL)) / 2
_ratio = np.vectorize(lambda t: _quantile_ratio(t + _HALF_RANGE))
_FINE_RATIO = _fit(_ratio, -_HALF_RANGE, _HALF_RANGE, 16)
_ROUGH_RATIO = tuple(map(np.float32, _fit(_ratio, -_HALF_RANGE, _HALF_RANGE, 10)))
_ATANH = tuple(2 / (2 * k + 1) for k in reversed(range(10)))
_ROUGH_ATANH = tuple(map(np.float32, _ATANH[-4:]))
_EXP = tuple(1 / math.factorial(k) for k in reversed(range(14)))


@inlined
def from_bits(bits: np.uint64) -> float:
    """Read 64 bits as a float."""
    return np.uint64(bits).view(np.float64)


@inlined
def _to_bits(x: float) -> np.uint64:
    return np.float64(x).view(np.uint64)


@fused
def _polynomial(coefficients: tuple[Real, ...], x: Real) -> Real:
    # Odd and even powers apart: two short chains run at once, where Horner's one would stall.
    odd, even, square = coefficients[0], coefficients[1], x * x
    for k in range(2, len(coefficients), 2):
        odd = odd * square + coefficients[k]
        even = even * square + coefficients[k + 1]
    return odd * x + even


@fused
def log(x: float) -> float:
    """Return the logarithm of a positive number, to rounding."""
    # x = m * 2**(exponent - 1023), with m from the root of 1/2 to the root of 2.
    exponent = (_to_bits(x) + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)) >> _MANTISSA
    m = from_bits(_to_bits(x) - (exponent << _MANTISSA) + _BITS_OF_ONE)
    twos = from_bits(exponent | _BITS_OF_2_TO_52) - (2.0**52 + 1023)
    s = (m - 1) / (m + 1)
    return twos * _LN2 + s * _polynomial(_ATANH, s * s)


@fused
def exp(x: float) -> float:
    """Return the exponential of a number from -700 to 700, to rounding."""
    rounded = x * (1 / _LN2) + _ROUND
    rest = x - (rounded - _ROUND) * _LN2
    return from_bits(_to_bits(_polynomial(_EXP, rest)) + (_to_bits(rounded) << _MANTISSA))


@fused
def rough_ratio(spread: np.float32) -> np.float32:
    """Return the normal quantile of a central u over 2u - 1, given 4u(1 - u).

    It is `log` and a polynomial in single precision, which puts twice the lanes in a vector.
    """
    one, bits = np.float32(1), np.float32(spread).view(np.int32)
    twos = np.int32(bits - _SINGLE_ROOT_HALF) >> 23
    m = np.int32(bits - (twos << 23)).view(np.float32)
    s = (m - one) / (m + one)
    logarithm = np.float32(np.int32(twos)) * np.float32(_LN2) + s * _polynomial(_ROUGH_ATANH, s * s)
    return np.float32(_polynomial(_ROUGH_RATIO, -logarithm - np.float32(_HALF_RANGE)))


@helper
def normal_quantile(u: float) -> float:
    """Return the normal quantile of any `u`, one at a time."""
    if CENTRAL < u < 1 - CENTRAL:
        return (2 * u - 1) * _polynomial(_FINE_RATIO, -log(4 * u * (1 - u)) - _HALF_RANGE)
    # Newton's method on the logarithm of the tail.
    log_tail = math.log(min(u, 1 - u))
    z = math.sqrt(-2 * log_tail - 1.3)
    for _ in range(20):
        tail = math.erfc(z / math.sqrt(2)) / 2
        step = (math.log(tail) - log_tail) * tail * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
        z += step
        if abs(step) < 1e-7:  # The next would be its square.
            break
    return z if u > 0.5 else -z

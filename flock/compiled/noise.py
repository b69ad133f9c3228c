"""Random numbers as a hash of (seed, step, bird), and elementary functions that vectorise.

There is no generator with a state, so the numbers do not depend on the order in which birds are
handled, or on the number of threads.
"""

import math

import numpy as np

from flock.compiled.compiler import f32, i32, inline, part, u32, u64
from flock.compiled.intrinsics import multiply_add_one
from flock.compiled.vector import Vector, Vector2, Vector3

# These are the Taylor series of sin(x) / x and of cos(x), as polynomials of x².
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(5, -1, -1))
_COSINE_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(6, -1, -1))


@part
def step_key(seed: int, step: int) -> int:
    """Return the random key of one step: 64 well-mixed bits made from `seed` and `step`.

    It applies SplitMix64's finaliser twice.
    """
    bits = u64(seed)
    for addend in (u64(1), u64(step)):
        bits += addend * u64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> u64(30))) * u64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> u64(27))) * u64(0x94D049BB133111EB)
        bits ^= bits >> u64(31)
    return bits


@inline
def _mix(bits: int) -> int:
    """Return Chris Wellons's lowbias32 hash of 32 bits."""
    bits = u32(u32(bits ^ (bits >> u32(16))) * u32(0x7FEB352D))
    bits = u32(u32(bits ^ (bits >> u32(15))) * u32(0x846CA68B))
    return u32(bits ^ (bits >> u32(16)))


@inline
def uniform(key: int, bird: int, draw: int) -> float:
    """Return a float32 random number that is uniform in (0, 1).

    Args:
        key: The step's random key, from `step_key`.
        bird: The bird's number.
        draw: Which of the bird's numbers to take. Different draws are independent.
    """
    bits = _mix(u32(bird ^ u32(key)))
    bits = _mix(u32(bits + u32(key >> u64(32)) + u32(draw) * u32(0x9E3779B9)))
    return (f32(i32(bits >> u32(9))) + f32(0.5)) * f32(2.0**-23)


@inline
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """Return a polynomial of `x` in float32. Its `coefficients` begin with the highest power's."""
    total = f32(coefficients[0])
    for index in range(1, len(coefficients)):
        total = multiply_add_one(total, x, coefficients[index])
    return total


@inline
def direction(turns: float) -> tuple[float, float]:
    """Return the cosine and the sine of the angle `turns`, where 1 is a full circle.

    They come from Taylor series of half the angle, in float32.
    """
    half = (turns - np.rint(turns)) * f32(math.pi)
    square = half * half
    sine, cosine = half * _polynomial(square, _SINE_SERIES), _polynomial(square, _COSINE_SERIES)
    return cosine * cosine - sine * sine, f32(2) * sine * cosine


@inline
def _log(value: float) -> float:
    """Return the natural logarithm of a positive float32.

    The value is split into a power of two and a factor in [√½, √2), for which a series is used.
    """
    bits = f32(value).view(np.int32)
    exponent = i32(i32(bits - 0x3F3504F3) >> 23)
    rest = i32(bits - (exponent << 23)).view(np.float32)
    z = (rest - f32(1)) / (rest + f32(1))
    square = z * z
    series = f32(2) + square * (f32(2 / 3) + square * (f32(2 / 5) + square * f32(2 / 7)))
    return f32(exponent) * f32(math.log(2)) + z * series


@inline
def rayleigh(key: int, bird: int, draw: int) -> float:
    """Return the random length of a vector of two independent standard normal numbers.

    Args:
        key: The step's random key, from `step_key`.
        bird: The bird's number.
        draw: Which of the bird's numbers to take. Different draws are independent.
    """
    return np.sqrt(f32(-2) * _log(uniform(key, bird, draw)))


@inline
def normal(key: int, bird: int) -> float:
    """Return a standard normal number for the step's `key` and the number of a `bird`.

    It uses the Box–Muller method, on the bird's draws 0 and 1.
    """
    return rayleigh(key, bird, 1) * direction(uniform(key, bird, 0))[0]


@inline
def any_direction(template: Vector, key: int, bird: int) -> Vector:
    """Return a random unit vector, uniform on the circle or the sphere. It uses draws 0 and 1.

    Args:
        template: Any vector with the wanted number of components.
        key: The step's random key, from `step_key`.
        bird: The bird's number.
    """
    x, y = direction(uniform(key, bird, 0))
    if len(template) == 2:
        return Vector2(x, y)
    z = f32(1) - f32(2) * uniform(key, bird, 1)
    level = np.sqrt((f32(1) - z) * (f32(1) + z))
    return Vector3(level * x, level * y, z)


@inline
def power_of_share(share: float, exponent: float) -> float:
    """Return `share` ** `exponent` in float32, for a share from 0 to 1.

    The result is built from a whole power of two, and a series for the remaining factor.
    """
    share = share if share > f32(1e-37) else f32(1e-37)
    twos = _log(share if share < f32(1) else f32(1)) * exponent * f32(1 / math.log(2))
    twos = twos if twos > f32(-120) else f32(-120)
    whole = np.rint(twos)
    z = (twos - whole) * f32(math.log(2))
    series = f32(1 / 24) + z * (f32(1 / 120) + z * f32(1 / 720))
    series = f32(1) + z * (f32(1) + z * (f32(1 / 2) + z * (f32(1 / 6) + z * series)))
    return series * i32((i32(whole) + 127) << 23).view(np.float32)

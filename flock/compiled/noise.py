"""Random numbers as a function of (seed, step, bird), and other arithmetic that vectorises."""

import math

import numpy as np

from flock.compiled.compiler import f32, i32, inline, part, u32, u64
from flock.compiled.vector import Vector, Vector2, Vector3


@part
def step_key(seed: int, step: int) -> int:
    """64 well-mixed bits for one step (SplitMix64's finaliser, twice)."""
    bits = u64(seed)
    for addend in (u64(1), u64(step)):
        bits += addend * u64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> u64(30))) * u64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> u64(27))) * u64(0x94D049BB133111EB)
        bits ^= bits >> u64(31)
    return bits


@inline
def _mix(bits: int) -> int:
    """Chris Wellons's lowbias32 hash."""
    bits = u32(u32(bits ^ (bits >> u32(16))) * u32(0x7FEB352D))
    bits = u32(u32(bits ^ (bits >> u32(15))) * u32(0x846CA68B))
    return u32(bits ^ (bits >> u32(16)))


@inline
def uniform(key: int, bird: int, draw: int) -> float:
    """A bird's random number in (0, 1); its draws are independent."""
    bits = _mix(u32(bird ^ u32(key)))
    bits = _mix(u32(bits + u32(key >> u64(32)) + u32(draw) * u32(0x9E3779B9)))
    return (f32(i32(bits >> u32(9))) + f32(0.5)) * f32(2.0**-23)


@inline
def direction(turns: float) -> tuple[float, float]:
    """The cosine and sine of an angle in whole turns, from Taylor series of half the angle."""
    half = (turns - np.rint(turns)) * f32(math.pi)
    square = half * half
    sine = f32(1 / 362880) - square * f32(1 / 39916800)
    sine = f32(1 / 120) + square * (f32(-1 / 5040) + square * sine)
    sine = half + half * square * (f32(-1 / 6) + square * sine)
    cosine = f32(1 / 40320) + square * (f32(-1 / 3628800) + square * f32(1 / 479001600))
    cosine = f32(1 / 24) + square * (f32(-1 / 720) + square * cosine)
    cosine = f32(1) + square * (f32(-0.5) + square * cosine)
    return cosine * cosine - sine * sine, f32(2) * sine * cosine


@inline
def _log(value: float) -> float:
    """The natural logarithm: the exponent's share, and a series for the rest, in [√½, √2)."""
    bits = f32(value).view(np.int32)
    exponent = i32(i32(bits - 0x3F3504F3) >> 23)
    rest = i32(bits - (exponent << 23)).view(np.float32)
    z = (rest - f32(1)) / (rest + f32(1))
    square = z * z
    series = f32(2) + square * (f32(2 / 3) + square * (f32(2 / 5) + square * f32(2 / 7)))
    return f32(exponent) * f32(math.log(2)) + z * series


@inline
def rayleigh(key: int, bird: int, draw: int) -> float:
    """The length of a vector of two standard normal numbers."""
    return np.sqrt(f32(-2) * _log(uniform(key, bird, draw)))


@inline
def normal(key: int, bird: int) -> float:
    """A bird's standard normal number (Box and Muller)."""
    return rayleigh(key, bird, 1) * direction(uniform(key, bird, 0))[0]


@inline
def any_direction(model: Vector, key: int, bird: int) -> Vector:
    """A bird's random unit vector, uniform on the circle or, if `model` has a z, the sphere."""
    x, y = direction(uniform(key, bird, 0))
    if len(model) == 2:
        return Vector2(x, y)
    z = f32(1) - f32(2) * uniform(key, bird, 1)
    level = np.sqrt((f32(1) - z) * (f32(1) + z))
    return Vector3(level * x, level * y, z)


@inline
def power_of_share(share: float, exponent: float) -> float:
    """share ** exponent, for a share from 0 to 1: a power of two, and a series for the rest."""
    share = share if share > f32(1e-37) else f32(1e-37)
    twos = _log(share if share < f32(1) else f32(1)) * exponent * f32(1 / math.log(2))
    twos = twos if twos > f32(-120) else f32(-120)
    whole = np.rint(twos)
    z = (twos - whole) * f32(math.log(2))
    series = f32(1 / 24) + z * (f32(1 / 120) + z * f32(1 / 720))
    series = f32(1) + z * (f32(1) + z * (f32(1 / 2) + z * (f32(1 / 6) + z * series)))
    return series * i32((i32(whole) + 127) << 23).view(np.float32)

"""Unit headings, as points φ on a sphere that touches the plane of the spin waves at the origin.

With the pole ẑ, φ = (s − ẑ)/c, where the `curvature` c is 1/√a. So |φ_i − φ_j|² is still a link's
energy, and every formula here becomes that of the spin waves as c goes to 0.

Links of stiffness w pull with (Σw, Σw φ). The law of s is then von Mises and Fisher's, about the
vector Σw s, whose length ℓ makes its concentration 2ℓ/c².
"""

import math
from typing import TypeAlias

from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import Generator, gaussian_pair

Wave: TypeAlias = tuple[float, float, float]

_NO_LENGTH = 1e-12  # neighbours that cancel would give no direction, and divide by 0
_NEGLIGIBLE = 40.0  # exp(−40) is lost beside 1


@inline
def _resultant(curvature: float, total: float, sums: Wave) -> tuple[Wave, float]:
    """Σw s and its length."""
    x, y, z = curvature * sums[0], curvature * sums[1], total + curvature * sums[2]
    square = x * x + y * y + z * z
    if square < _NO_LENGTH * _NO_LENGTH:
        return (0.0, 0.0, _NO_LENGTH), _NO_LENGTH
    return (x, y, z), math.sqrt(square)


@routine
def log_sphere_integral(curvature: float, total: float, sums: Wave) -> float:
    """ln of ∫dφ exp(2 φ·Σwφ − Σw |φ|²)/π, with neither sinh nor a difference of large terms."""
    (x, y, z), length = _resultant(curvature, total, sums)
    scale = 2 / (curvature * curvature)
    peak = scale * ((x * x + y * y) / (length + z) if z > 0 else length - z)
    depth = 2 * scale * length  # of the energy, from the best heading to the worst
    return peak - math.log(length if depth > _NEGLIGIBLE else length / -math.expm1(-depth))


@routine
def draw_on_sphere(rng: Generator, curvature: float, total: float, sums: Wave) -> Wave:
    """Its energy above the least is exponential, as a wave's is, but wraps round at the worst."""
    (x, y, z), length = _resultant(curvature, total, sums)
    x, y, z, depth = x / length, y / length, z / length, 4 * length / (curvature * curvature)
    p, q = gaussian_pair(rng)
    energy = p * p + q * q
    fall = energy / depth
    fall -= math.floor(fall)  # (1 − cos θ)/2
    across = 2 * math.sqrt(fall * (1 - fall) / energy)
    p, q, along = across * p, across * q, 1 - 2 * fall
    # A reflection takes whichever pole is nearer to the mean heading, and (p, q) with it.
    lean = x * p + y * q
    keep = along - lean / (1 + abs(z))
    height = along * z - math.copysign(1.0, z) * lean
    return (keep * x + p) / curvature, (keep * y + q) / curvature, (height - 1) / curvature


@inline
def mirrored(curvature: float, total: float, sums: Wave, wave: Wave) -> Wave:
    """The heading of the same energy on the other side of the pull."""
    (x, y, z), length = _resultant(curvature, total, sums)
    height = wave[2] + 1 / curvature
    twice = 2 * (x * wave[0] + y * wave[1] + z * height) / (length * length)
    return twice * x - wave[0], twice * y - wave[1], twice * z - height - 1 / curvature


@inline
def flattened(curvature: float, wave: Wave) -> tuple[float, float]:
    """Its place on Lambert's map, which keeps areas, and each point's distance from the pole."""
    if not curvature:
        return wave[0], wave[1]
    scale = 1 / math.sqrt(max(1 + 0.5 * curvature * wave[2], _NO_LENGTH))
    return scale * wave[0], scale * wave[1]


@inline
def is_on_map(curvature: float, x: float, y: float) -> bool:
    return curvature * curvature * (x * x + y * y) < 4


@inline
def unflattened(curvature: float, x: float, y: float) -> Wave:
    z = -0.5 * curvature * (x * x + y * y)
    scale = math.sqrt(1 + 0.5 * curvature * z)
    return scale * x, scale * y, z

"""Exact plane-wave coefficients and their derivatives (Aki and Richards).

The equations are multiplied through by both S velocities, so that either may be zero. A rock is
(vp, vs, density), and the same code serves real and complex numbers.

The names follow Aki and Richards. a1, b1 and r1 are vp, vs and density above the interface, and a2,
b2 and r2 below. i and j are the cosines of the P and S waves' angles, q is a vertical P slowness,
and p2 is the square of the ray parameter p. A trailing underscore marks a derivative.
"""

import cmath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.jit import Doubles, Floats, in_place, inlined, kernel

Numbers = tuple[Any, ...]

STEEPEST = np.float32(0.95)  # the largest sine of a P wave's angle in an inversion: 72 degrees
_ONE, _ZERO = np.float32(1), np.float32(0)


@inlined
def _reciprocal(z: Any) -> Any:
    """Return 1 / z. numba's own division raises at a complex zero, which a grazing wave gives."""
    return np.conj(z) * (_ONE / (z.real * z.real + z.imag * z.imag))


@inlined
def _squared_cosines(upper: Numbers, lower: Numbers, p2: Any) -> Numbers:
    a1, b1, a2, b2 = upper[0], upper[1], lower[0], lower[1]
    return _ONE - p2 * a1 * a1, _ONE - p2 * b1 * b1, _ONE - p2 * a2 * a2, _ONE - p2 * b2 * b2


@inlined
def _real_cosines(upper: Numbers, lower: Numbers, p2: Any) -> Numbers:
    i1, j1, i2, j2 = _squared_cosines(upper, lower, p2)
    return np.sqrt(i1), np.sqrt(j1), np.sqrt(i2), np.sqrt(j2)


@inlined
def _complex_cosines(upper: Numbers, lower: Numbers, p2: Any) -> Numbers:
    """Return cosines with a negative imaginary part, for waves that vary as exp(+i omega t)."""
    i1, j1, i2, j2 = _squared_cosines(upper, lower, p2)
    first, second = cmath.sqrt(max(i1, 0.0)).conjugate(), cmath.sqrt(j1).conjugate()
    return first, second, cmath.sqrt(i2).conjugate(), cmath.sqrt(j2).conjugate()


@inlined
def _terms(upper: Numbers, lower: Numbers, p2: Any, cosines: Numbers) -> Numbers:
    """Return the two vertical P slownesses, and Aki and Richards's a to d and E to H."""
    (a1, b1, r1), (a2, b2, r2), (i1, j1, i2, j2) = upper, lower, cosines
    q1, q2, rigidity = i1 / a1, i2 / a2, r2 * b2 * b2 - r1 * b1 * b1
    d = rigidity + rigidity
    b, c = r2 - d * p2, r1 + d * p2
    a, fluids = b - r1, _ONE if b1 + b2 == 0 else _ZERO
    e, f = b * q1 + c * q2, b * j1 * b2 + c * j2 * b1 + fluids
    return q1, q2, a, b, c, d, e, f, a * b2 - d * q1 * j2, a * b1 - d * q2 * j1


@inlined
def _coefficients(upper: Numbers, lower: Numbers, p: Any, cosines: Numbers) -> Numbers:
    """Return Rpp, Rps, Tpp and Tps."""
    (a1, b1, r1), (a2, b2, _), j2, p2 = upper, lower, cosines[3], p * p
    q1, q2, a, b, c, d, e, f, g, h = _terms(upper, lower, p2, cosines)
    inverse = _reciprocal(e * f + g * h * p2)
    rpp = ((b * q1 - c * q2) * f - (a * b2 + d * q1 * j2) * h * p2) * inverse
    incident = (q1 + q1) * a1 * inverse
    rps = -incident * (a * b * b2 + c * d * q2 * j2) * p * (_ONE if b1 > 0 else _ZERO)
    return rpp, rps, incident * r1 * f / a2, incident * r1 * h * p * (_ONE if b2 > 0 else _ZERO)


@inlined
def _derivatives(upper: Numbers, lower: Numbers, p: Any, cosines: Numbers, by: Numbers) -> Numbers:
    """Return how the coefficients change at a fixed p, as the six logarithms change by `by`."""
    (a1, b1, r1), (a2, b2, r2), (i1, j1, i2, j2), p2 = upper, lower, cosines, p * p
    q1, q2, a, b, c, d, e, f, g, h = _terms(upper, lower, p2, cosines)
    rpp, rps, tpp, tps = _coefficients(upper, lower, p, cosines)
    b1_, r1_, b2_, r2_ = b1 * by[1], r1 * by[2], b2 * by[4], r2 * by[5]
    q1_, q2_ = -by[0] * _reciprocal(a1 * i1), -by[3] * _reciprocal(a2 * i2)
    j1_, j2_ = -b1_ * p2 * b1 * _reciprocal(j1), -b2_ * p2 * b2 * _reciprocal(j2)
    rigidity_ = (r2_ * b2 + r2 * (b2_ + b2_)) * b2 - (r1_ * b1 + r1 * (b1_ + b1_)) * b1
    d_ = rigidity_ + rigidity_
    b_, c_ = r2_ - d_ * p2, r1_ + d_ * p2
    a_, above_, below_ = b_ - r1_, b_ * q1 + b * q1_, c_ * q2 + c * q2_
    f_ = (b_ * j1 + b * j1_) * b2 + b * j1 * b2_ + (c_ * j2 + c * j2_) * b1 + c * j2 * b1_
    even_, odd_ = a_ * b2 + a * b2_, (d_ * q1 + d * q1_) * j2 + d * q1 * j2_
    h_ = a_ * b1 + a * b1_ - (d_ * q2 + d * q2_) * j1 - d * q2 * j1_
    inverse = _reciprocal(e * f + g * h * p2)
    growth = ((above_ + below_) * f + e * f_ + ((even_ - odd_) * h + g * h_) * p2) * inverse
    top_ = (above_ - below_) * f + (b * q1 - c * q2) * f_
    top_ -= ((even_ + odd_) * h + (a * b2 + d * q1 * j2) * h_) * p2
    shear_ = even_ * b + a * b2 * b_ + below_ * d * j2 + c * q2 * (d_ * j2 + d * j2_)
    incident, shared = (q1 + q1) * a1 * inverse, by[0] + q1_ * _reciprocal(q1) - growth
    return (
        top_ * inverse - rpp * growth,
        rps * shared - incident * shear_ * p * (_ONE if b1 > 0 else _ZERO),
        tpp * (shared + by[2] - by[3]) + incident * r1 * f_ / a2,
        tps * (shared + by[2]) + incident * r1 * h_ * p * (_ONE if b2 > 0 else _ZERO),
    )


@in_place
def real_coefficients(inputs: tuple[Doubles, ...], waves: tuple[Doubles, ...]) -> bool:
    """Write Rpp, Rps, Tpp and Tps to `waves`; or return False if any angle is past critical.

    `inputs` are seven rows: the upper rock, the lower rock, and the sine of the angle.
    """
    (a1, b1, r1, a2, b2, r2, sine), (rpp, rps, tpp, tps) = inputs, waves
    past_critical = 0
    for case in range(len(sine)):
        past_critical += sine[case] * max(a2[case], b2[case]) > a1[case] * (1 - 1e-12)
    if past_critical:
        return False
    for case in range(len(sine)):
        upper, lower, p = (
            (a1[case], b1[case], r1[case]),
            (a2[case], b2[case], r2[case]),
            sine[case] / a1[case],
        )
        rpp[case], rps[case], tpp[case], tps[case] = _coefficients(
            upper, lower, p, _real_cosines(upper, lower, p * p)
        )
    return True


@kernel
def complex_coefficients(inputs: Doubles, derivatives: bool) -> NDArray[np.complex128]:
    """Return the coefficients (4, case, 1), or their derivatives (4, case, 6), as complex numbers.

    `inputs` (7, case) are those of `real_coefficients`. The derivatives are by the logarithm of
    each rock property, at a fixed angle.
    """
    waves = np.empty((4, inputs.shape[1], 6 if derivatives else 1), np.complex128)
    for case in range(inputs.shape[1]):
        a1, b1, r1, a2, b2, r2, sine = inputs[:, case]
        upper, lower, p = (a1, b1, r1), (a2, b2, r2), sine / a1
        cosines = _complex_cosines(upper, lower, p * p)
        if not derivatives:
            waves[0, case, 0], waves[1, case, 0], waves[2, case, 0], waves[3, case, 0] = (
                _coefficients(upper, lower, p, cosines)
            )
            continue
        for j in range(1, 6):
            by = 0.0, 1.0 * (j == 1), 1.0 * (j == 2), 1.0 * (j == 3), 1.0 * (j == 4), 1.0 * (j == 5)
            waves[0, case, j], waves[1, case, j], waves[2, case, j], waves[3, case, j] = (
                _derivatives(upper, lower, p, cosines, by)
            )
        for c in range(4):  # at a fixed angle, only the ratios of the velocities count
            waves[c, case, 0] = -(waves[c, case, 1] + waves[c, case, 3] + waves[c, case, 4])
    return waves


@inlined
def _interface(rock: Floats, t: int, slowness: np.float32) -> Numbers:
    """Return the rocks at the base of sample `t`, the limited ray parameter and its cosines."""
    upper = (rock[0, t], rock[1, t], rock[2, t])
    lower = (rock[0, t + 1], rock[1, t + 1], rock[2, t + 1])
    p = min(slowness, STEEPEST / max(upper[0], upper[1], lower[0], lower[1]))
    return upper, lower, p, _real_cosines(upper, lower, p * p)


def exact_reflectivity(rocks: Floats, slowness: Floats, converted: NDArray[np.bool_]) -> Floats:
    """Return Rpp, or -Rps for converted stacks, (cdp, stack, time) at the base of each sample.

    `rocks` (cdp, 3, time) have velocities in km/s, and `slowness` is in s/km. It is cut back where
    a P wave would be steeper than `STEEPEST`.
    """
    reflectivity = np.zeros(slowness.shape, np.float32)
    _exact_reflectivity(rocks, slowness, converted, reflectivity)
    return reflectivity


@in_place
def _exact_reflectivity(
    rocks: Floats, slowness: Floats, converted: NDArray[np.bool_], reflectivity: Floats
) -> None:
    for cdp in range(len(rocks)):
        for stack in range(len(converted)):
            rock, rays, row, is_converted = (
                rocks[cdp],
                slowness[cdp, stack],
                reflectivity[cdp, stack],
                converted[stack],
            )
            for t in range(len(row) - 1):
                upper, lower, p, cosines = _interface(rock, t, rays[t])
                rpp, rps, _, _ = _coefficients(upper, lower, p, cosines)
                row[t] = -rps if is_converted else rpp


@kernel
def exact_avo_coefficients(rocks: Floats, slowness: Floats, converted: NDArray[np.bool_]) -> Floats:
    """Return the derivatives (cdp, stack, 3, time) of `exact_reflectivity`.

    They are by the steps of ln vp, vs and density, about their means.
    """
    coefficients = np.zeros((len(rocks), len(converted), 3, rocks.shape[2]), np.float32)
    halves = np.eye(3, dtype=np.float32) / np.float32(2)
    for cdp in range(len(rocks)):
        for stack in range(len(converted)):
            rock, rays, is_converted = rocks[cdp], slowness[cdp, stack], converted[stack]
            for term in range(3):
                row, (a, b, c) = coefficients[cdp, stack, term], halves[term]
                for t in range(len(row) - 1):
                    upper, lower, p, cosines = _interface(rock, t, rays[t])
                    rpp, rps, _, _ = _derivatives(upper, lower, p, cosines, (-a, -b, -c, a, b, c))
                    row[t] = -rps if is_converted else rpp
    return coefficients


def linear_avo_coefficients(
    rocks: Floats, slowness: Floats, converted: NDArray[np.bool_]
) -> Floats:
    """Return `exact_avo_coefficients` for a weak contrast in the rock of each sample."""
    coefficients = np.empty((len(rocks), len(converted), 3, rocks.shape[2]), np.float32)
    _linear_avo_coefficients(rocks, slowness, converted, coefficients)
    return coefficients


@in_place
def _linear_avo_coefficients(
    rocks: Floats, slowness: Floats, converted: NDArray[np.bool_], coefficients: Floats
) -> None:
    half, two = np.float32(0.5), np.float32(2)
    for cdp in range(len(rocks)):
        vp, vs = rocks[cdp, 0], rocks[cdp, 1]
        for stack in range(len(converted)):
            rays, out = slowness[cdp, stack], coefficients[cdp, stack]
            by_vp, by_vs, by_density = out[0], out[1], out[2]
            if converted[stack]:
                for t in range(len(rays)):
                    p = min(rays[t], STEEPEST / vp[t])
                    sin_p, sin_s = p * vp[t], p * vs[t]
                    cos_s = np.sqrt(_ONE - sin_s * sin_s)
                    kappa = sin_s * (np.sqrt(_ONE - sin_p * sin_p) - sin_p * sin_s / cos_s)
                    by_vp[t] = _ZERO
                    by_vs[t] = two * kappa
                    by_density[t] = kappa + half * sin_p / cos_s
            else:
                for t in range(len(rays)):
                    p = min(rays[t], STEEPEST / vp[t])
                    shear = two * (p * vs[t]) * (p * vs[t])
                    by_vp[t] = half / (_ONE - (p * vp[t]) * (p * vp[t]))
                    by_vs[t], by_density[t] = -two * shear, half - shear

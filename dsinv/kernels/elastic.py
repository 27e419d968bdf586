"""Gauss-Newton from log ray impedance to elastic parameters, one sample at a time.

A symmetric 3 x 3 matrix is the tuple (00, 01, 02, 11, 12, 22). With two parameters, the third
row is decoupled from the others.
"""

import math

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.jit import Doubles, helper, inlined, kernel

Symmetric = tuple[float, float, float, float, float, float]

# Near a critical angle, as beside a hard streak, whole steps may go to and fro for ever. So after
# the first number, each reversal halves them. A sample that has not settled by the second is NaN.
WHOLE_STEPS, MOST_STEPS = 40, 80
LONGEST_STEP = 0.3  # in the logarithm of a parameter: a longer one outruns the linearisation
# The largest squared sine of any angle, 84 degrees: ray impedance is infinite at 90.
GRAZING = 0.99


@inlined
def _inverse(m: Symmetric) -> Symmetric:
    a, b, c, d, e, f = m
    c00, c01, c02 = d * f - e * e, c * e - b * f, b * e - c * d
    k = 1 / (a * c00 + b * c01 + c * c02)
    return c00 * k, c01 * k, c02 * k, (a * f - c * c) * k, (b * c - a * e) * k, (a * d - b * b) * k


@inlined
def _times(m: Symmetric, x: float, y: float, z: float) -> tuple[float, float, float]:
    a, b, c, d, e, f = m
    return a * x + b * y + c * z, b * x + d * y + e * z, c * x + e * y + f * z


@inlined
def _sum(m: Symmetric, n: Symmetric) -> Symmetric:
    return m[0] + n[0], m[1] + n[1], m[2] + n[2], m[3] + n[3], m[4] + n[4], m[5] + n[5]


@helper
def _largest_eigenvalue(m: Symmetric, parameters: int) -> float:
    a, b, c, d, e, f = m
    if parameters == 2:
        return (a + d) / 2 + math.sqrt(((a - d) / 2) ** 2 + b * b)
    mean = (a + d + f) / 3
    a, d, f = a - mean, d - mean, f - mean
    spread = math.sqrt((a * a + d * d + f * f + 2 * (b * b + c * c + e * e)) / 6) + 1e-100
    determinant = a * (d * f - e * e) - b * (b * f - c * e) + c * (b * e - c * d)
    cosine = min(max(determinant / (2 * spread**3), -1.0), 1.0)
    return mean + 2 * spread * math.cos(math.acos(cosine) / 3)


@inlined
def _factorise_covariance(
    covariance: Doubles, rows: Doubles, live: NDArray, count: int, out: Doubles
) -> None:
    """Write to `out` the Cholesky factor, pivots inverted, of the covariance of the live data."""
    for i in range(count):
        for j in range(i + 1):
            total = covariance[live[i], live[j]] + (rows[i, 2] if i == j else 0.0)
            for k in range(j):
                total -= out[i, k] * out[j, k]
            out[i, j] = 1 / math.sqrt(total) if i == j else total * out[j, j]


@kernel
def gauss_newton(
    data: tuple[Doubles, Doubles, Doubles],
    start: Doubles,
    basis: Doubles,
    precision: Symmetric,
    covariance: Doubles,
    exponent: float,
    tolerance: float,
) -> tuple[Doubles, Doubles, Doubles, Doubles]:
    """Fit the elastic parameters of each sample to its log ray impedances.

    Parameters
    ----------
    data : three ndarrays, each of shape (cdp, ray, time)
        Log ray impedance, ray parameter (s/m), and a variance that is added to `covariance`.
    start : ndarray, shape (cdp, 3, time)
        The prior mean of ln vp, vs and density.
    basis : ndarray, shape (3, 3)
        The logarithms are `start + basis @ update`. With two parameters, its last column is zero.
    precision : Symmetric
        The inverse of the update's prior covariance.
    covariance : ndarray, shape (ray, ray)
        That of the errors in the data.
    exponent : float
        2 (ν + 2), that of the shear term of ray impedance.
    tolerance : float
        The step of a logarithm that ends the search.

    Returns
    -------
    update, posterior, resolution, condition : ndarray
        The update (cdp, 3, time), the upper triangle of its covariance (cdp, 6, time), its
        resolution (cdp, 3, time), and the Hessian's condition number (cdp, time). A sample with no
        live datum, or at which the steps do not settle, is NaN.
    """
    observed, slowness, extra_variance = data
    cdps, rays, samples = observed.shape
    parameters = 3 if basis[:, 2].any() else 2
    unused_parameter = (0.0, 0.0, 0.0, 0.0, 0.0, 3.0 - parameters)
    update, resolution = np.full((cdps, 3, samples), np.nan), np.full((cdps, 3, samples), np.nan)
    posterior, condition = np.full((cdps, 6, samples), np.nan), np.full((cdps, samples), np.nan)
    live, rows = np.empty(rays, np.intp), np.empty((rays, 3))
    lower, whitened = np.empty((rays, rays)), np.empty((rays, 4))
    (a0, a1, a2), (b0, b1, b2), (r0, r1, r2) = basis
    for cdp in range(cdps):
        for t in range(samples):
            vp0, vs0, density0 = start[cdp, 0, t], start[cdp, 1, t], start[cdp, 2, t]
            vp_squared, vs_squared = math.exp(2 * vp0), math.exp(2 * vs0)
            count, widest = 0, 0.0
            for ray in range(rays):
                p_squared, extra = slowness[cdp, ray, t] ** 2, extra_variance[cdp, ray, t]
                subcritical = p_squared * max(vp_squared, vs_squared) < GRAZING
                if subcritical and math.isfinite(observed[cdp, ray, t] + extra):
                    live[count] = ray
                    rows[count, 0], rows[count, 1] = observed[cdp, ray, t], p_squared
                    rows[count, 2] = extra
                    count, widest = count + 1, max(widest, p_squared)
            if count == 0:
                continue
            _factorise_covariance(covariance, rows, live, count, lower)
            fastest = 0.5 * math.log(GRAZING / widest)

            x = y = z = last_dx = last_dy = last_dz = 0.0
            brake = 1.0
            for step in range(MOST_STEPS):
                vp, vs = vp0 + a0 * x + a1 * y + a2 * z, vs0 + b0 * x + b1 * y + b2 * z
                impedance = vp + density0 + r0 * x + r1 * y + r2 * z
                vp_squared, vs_squared = math.exp(2 * vp), math.exp(2 * vs)
                information, gx, gy, gz = unused_parameter, 0.0, 0.0, 0.0
                for i in range(count):
                    cos2_p, cos2_s = 1 - vp_squared * rows[i, 1], 1 - vs_squared * rows[i, 1]
                    misfit = rows[i, 0] - impedance + math.log(cos2_p) / 2
                    misfit -= exponent * math.log(cos2_s)
                    by_vp, by_vs = 1 / cos2_p, -2 * exponent * (1 - cos2_s) / cos2_s
                    fx, fy = by_vp * a0 + by_vs * b0 + r0, by_vp * a1 + by_vs * b1 + r1
                    fz = by_vp * a2 + by_vs * b2 + r2
                    for j in range(i):
                        fx = fx - lower[i, j] * whitened[j, 0]
                        fy = fy - lower[i, j] * whitened[j, 1]
                        fz -= lower[i, j] * whitened[j, 2]
                        misfit -= lower[i, j] * whitened[j, 3]
                    pivot = lower[i, i]
                    fx, fy, fz, misfit = fx * pivot, fy * pivot, fz * pivot, misfit * pivot
                    whitened[i, 0], whitened[i, 1], whitened[i, 2] = fx, fy, fz
                    whitened[i, 3] = misfit
                    outer = fx * fx, fx * fy, fx * fz, fy * fy, fy * fz, fz * fz
                    information = _sum(information, outer)
                    gx, gy, gz = gx + fx * misfit, gy + fy * misfit, gz + fz * misfit
                hessian = _sum(information, precision)
                inverse = _inverse(hessian)
                px, py, pz = _times(precision, x, y, z)
                dx, dy, dz = _times(inverse, gx - px, gy - py, gz - pz)

                if step >= WHOLE_STEPS and dx * last_dx + dy * last_dy + dz * last_dz < 0:
                    brake /= 2
                last_dx, last_dy, last_dz = dx, dy, dz
                dx, dy, dz = brake * dx, brake * dy, brake * dz
                size = max(abs(dx), abs(dy), abs(dz))
                share = min(1.0, LONGEST_STEP / size)
                # No step goes more than half of the way to a critical angle.
                for log_velocity, rise in (
                    (vp, a0 * dx + a1 * dy + a2 * dz),
                    (vs, b0 * dx + b1 * dy + b2 * dz),
                ):
                    if rise > 0:
                        share = min(share, (fastest - log_velocity) / (2 * rise))
                x, y, z = x + share * dx, y + share * dy, z + share * dz
                if size < tolerance:
                    update[cdp, 0, t], update[cdp, 1, t], update[cdp, 2, t] = x, y, z
                    for k in range(6):
                        posterior[cdp, k, t] = inverse[k]
                    unconstrained = _inverse(information)
                    for k, diagonal in enumerate((0, 3, 5)):
                        determined = count >= parameters and unconstrained[diagonal] > 0
                        ratio = inverse[diagonal] / unconstrained[diagonal] if determined else 0.0
                        resolution[cdp, k, t] = math.sqrt(min(ratio, 1.0))
                    condition[cdp, t] = _largest_eigenvalue(hessian, parameters)
                    condition[cdp, t] *= _largest_eigenvalue(inverse, parameters)
                    break
    return update, posterior, resolution, condition

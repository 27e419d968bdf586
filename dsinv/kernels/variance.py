"""The posterior covariance at a sample, as if its slopes, fold and mutes held all along the trace.

Such a trace splits into frequencies, and each is a small Gaussian problem across the stacks.
"""

import numpy as np

from dsinv.kernels.banded import Floats
from dsinv.kernels.jit import kernel
from dsinv.kernels.vectors import LANES, load, multiply_add, splat, sqrt, store


@kernel
def explained_covariance(
    points: Floats,
    bands: tuple[Floats, Floats, Floats],
    noise: tuple[Floats, Floats],
    work: tuple[Floats, Floats, Floats],
) -> Floats:
    """What the data take from a prior covariance of one: its upper triangle (point, 6).

    For each stack, `points` (point, 5 * stack) holds three slopes, the factor on the noise's
    standard deviation, and dead over live samples around the point. `bands` holds for each band the
    prior's share of variance, the power of its steps, and (band * stack) the wavelets' amplitude.
    `noise` is the coloured covariance (stack * stack) and the white variance.
    """
    (share, power, amplitude), (coloured, white), (given, lower, solved) = bands, noise, work
    stacks, found, one = len(white), np.empty((len(points), 6), np.float32), splat(1.0)
    for first in range(0, len(points), LANES):
        for lane in range(LANES):
            for j in range(5 * stacks):
                given[j, lane] = points[min(first + lane, len(points) - 1), j]
        s00 = s01 = s02 = s11 = s12 = s22 = splat(0.0)
        for band in range(len(share)):
            signal = load(power, band)
            for k in range(stacks):
                a0, a1, a2 = load(given, 5 * k), load(given, 5 * k + 1), load(given, 5 * k + 2)
                scale, gain = load(given, 5 * k + 3), load(amplitude, band * stacks + k)
                y0, y1, y2, pivot = gain * a0, gain * a1, gain * a2, one
                for j in range(k + 1):
                    slopes = (
                        a0 * load(given, 5 * j)
                        + a1 * load(given, 5 * j + 1)
                        + a2 * load(given, 5 * j + 2)
                    )
                    gains = gain * load(amplitude, band * stacks + j)
                    shared = gains * load(coloured, k * stacks + j) * scale * load(given, 5 * j + 3)
                    total = multiply_add(gains * signal, slopes, shared)
                    for i in range(j):
                        total = total - load(lower, k * stacks + i) * load(lower, j * stacks + i)
                    if j == k:
                        own = load(white, k) * scale * scale
                        pivot = one / sqrt(total + own + (total + own) * load(given, 5 * k + 4))
                        store(lower, k * stacks + k, pivot)
                    else:
                        total = total * load(lower, j * stacks + j)
                        store(lower, k * stacks + j, total)
                        y0, y1 = (
                            y0 - total * load(solved, 3 * j),
                            y1 - total * load(solved, 3 * j + 1),
                        )
                        y2 = y2 - total * load(solved, 3 * j + 2)
                y0, y1, y2 = y0 * pivot, y1 * pivot, y2 * pivot
                store(solved, 3 * k, y0)
                store(solved, 3 * k + 1, y1)
                store(solved, 3 * k + 2, y2)
                weight = signal * load(share, band)
                z0, z1, z2 = weight * y0, weight * y1, weight * y2
                s00, s01, s02 = (
                    multiply_add(z0, y0, s00),
                    multiply_add(z0, y1, s01),
                    multiply_add(z0, y2, s02),
                )
                s11, s12, s22 = (
                    multiply_add(z1, y1, s11),
                    multiply_add(z1, y2, s12),
                    multiply_add(z2, y2, s22),
                )
        for j, value in enumerate((s00, s01, s02, s11, s12, s22)):
            store(solved, j, value)
        for lane in range(min(LANES, len(points) - first)):
            for j in range(6):
                found[first + lane, j] = solved[j, lane]
    return found

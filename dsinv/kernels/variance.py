"""The posterior covariance at a sample, as if its AVO coefficients and fold held at all times.

Such a trace splits into frequencies, and each is a small Gaussian problem across the stacks.
"""

from typing import NamedTuple

import numpy as np

from dsinv.kernels.jit import Floats, kernel, uncounted
from dsinv.kernels.vectors import LANES, load, multiply_add, splat, sqrt, store

_STRIDE = 4  # samples between those at which the covariance is found; it changes slowly
_ONE = np.float32(1)
_LEAST = np.float32(1e-6)  # of a live share, and of posterior over prior variance: float32's limit


class BandModel(NamedTuple):
    """What all CDPs share, by frequency band, for parameters whose prior covariance is one."""

    root: Floats  # (3, 3): of the prior covariance, lower triangular
    share: Floats  # (band): of the prior's variance
    power: Floats  # (band): of its steps
    amplitude: Floats  # (band * stack): of the wavelets
    coloured: Floats  # (stack * stack): covariance
    white: Floats  # (stack): variance
    least_weight: Floats


@uncounted
def _explained_covariance(inputs: Floats, model: BandModel, lower: Floats, solved: Floats) -> None:
    """Write to `solved[:6]` the upper triangle of what the data take from the prior covariance.

    For each stack, `inputs` holds three AVO coefficients, the factor on the noise's standard
    deviation, and dead over live samples around the point.
    """
    stacks, one = len(model.white), splat(1.0)
    s00 = s01 = s02 = s11 = s12 = s22 = splat(0.0)
    for band in range(len(model.share)):
        signal = load(model.power, band)
        for k in range(stacks):
            a0, a1, a2 = load(inputs, 5 * k), load(inputs, 5 * k + 1), load(inputs, 5 * k + 2)
            scale, gain = load(inputs, 5 * k + 3), load(model.amplitude, band * stacks + k)
            y0, y1, y2, pivot = gain * a0, gain * a1, gain * a2, one
            for j in range(k + 1):
                b0, b1, b2 = load(inputs, 5 * j), load(inputs, 5 * j + 1), load(inputs, 5 * j + 2)
                gains = gain * load(model.amplitude, band * stacks + j)
                shared = (
                    gains * load(model.coloured, k * stacks + j) * scale * load(inputs, 5 * j + 3)
                )
                total = multiply_add(gains * signal, a0 * b0 + a1 * b1 + a2 * b2, shared)
                for i in range(j):
                    total = total - load(lower, k * stacks + i) * load(lower, j * stacks + i)
                if j == k:
                    total = total + load(model.white, k) * scale * scale
                    pivot = one / sqrt(total + total * load(inputs, 5 * k + 4))
                    store(lower, k * stacks + k, pivot)
                else:
                    total = total * load(lower, j * stacks + j)
                    store(lower, k * stacks + j, total)
                    y0 = y0 - total * load(solved, 3 * j)
                    y1 = y1 - total * load(solved, 3 * j + 1)
                    y2 = y2 - total * load(solved, 3 * j + 2)
            y0, y1, y2 = y0 * pivot, y1 * pivot, y2 * pivot
            store(solved, 3 * k, y0)
            store(solved, 3 * k + 1, y1)
            store(solved, 3 * k + 2, y2)
            weight = signal * load(model.share, band)
            z0, z1, z2 = weight * y0, weight * y1, weight * y2
            s00, s01 = multiply_add(z0, y0, s00), multiply_add(z0, y1, s01)
            s02, s11 = multiply_add(z0, y2, s02), multiply_add(z1, y1, s11)
            s12, s22 = multiply_add(z1, y2, s12), multiply_add(z2, y2, s22)
    for j, value in enumerate((s00, s01, s02, s11, s12, s22)):
        store(solved, j, value)


@uncounted
def _load_points(
    coefficients: Floats,
    live_shares: Floats,
    weights: Floats,
    first: int,
    model: BandModel,
    inputs: Floats,
) -> None:
    """Copy one point of a CDP into each lane, from point `first` on."""
    root = model.root
    for k in range(len(model.white)):
        for lane in range(LANES):
            t = np.uint64(min(_STRIDE * (first + lane), coefficients.shape[2] - 1))
            a, b, c = coefficients[k, 0, t], coefficients[k, 1, t], coefficients[k, 2, t]
            live_share = min(max(live_shares[k, t], _LEAST), _ONE)
            weight = min(max(weights[k, t] / live_share, model.least_weight[k]), _ONE)
            inputs[5 * k, lane] = a * root[0, 0] + b * root[1, 0] + c * root[2, 0]
            inputs[5 * k + 1, lane], inputs[5 * k + 2, lane] = (
                b * root[1, 1] + c * root[2, 1],
                c * root[2, 2],
            )
            inputs[5 * k + 3, lane], inputs[5 * k + 4, lane] = weight, live_share
        store(inputs, 5 * k + 3, splat(1.0) / sqrt(load(inputs, 5 * k + 3)))
        store(inputs, 5 * k + 4, splat(1.0) / load(inputs, 5 * k + 4) - splat(1.0))


@kernel
def variances(
    cdps: tuple[Floats, Floats, Floats], model: BandModel, pairs: Floats, priors: Floats
) -> Floats:
    """Return the posterior variances (cdp, sum, time) of some sums of the parameters.

    `cdps` holds the AVO coefficients (cdp, stack, 3, time); and, averaged around each sample,
    whether it is live and its weight. `pairs` (sum, 6) are each sum's factors on a covariance's
    upper triangle, and `priors` (sum,) their prior variances.
    """
    (coefficients, live_shares, weights), stacks = cdps, len(model.white)
    samples = coefficients.shape[3]
    points, posterior = (
        (samples - 2) // _STRIDE + 2,
        np.empty((len(coefficients), len(pairs), samples), np.float32),
    )
    inputs, lower = (
        np.empty((5 * stacks, LANES), np.float32),
        np.empty((stacks * stacks, LANES), np.float32),
    )
    solved, coarse = (
        np.empty((3 * stacks + 7, LANES), np.float32),
        np.empty((len(pairs), points), np.float32),
    )
    for cdp in range(len(coefficients)):
        for first in range(0, points, LANES):
            _load_points(coefficients[cdp], live_shares[cdp], weights[cdp], first, model, inputs)
            _explained_covariance(inputs, model, lower, solved)
            for mix in range(len(pairs)):
                remaining = load(priors, mix)
                for j in range(6):
                    remaining = remaining - splat(pairs[mix, j]) * load(solved, j)
                store(solved, 6, remaining)
                for lane in range(min(LANES, points - first)):
                    value, least = solved[6, lane], _LEAST * priors[mix]
                    coarse[mix, first + lane] = least if value < least else value
        for mix in range(len(pairs)):
            out, known = posterior[cdp, mix], coarse[mix]
            for i in range(points - 1):
                gap = min(_STRIDE, samples - 1 - _STRIDE * i)
                step = (known[i + 1] - known[i]) / np.float32(gap)
                for t in range(gap):
                    out[np.uint64(_STRIDE * i + t)] = known[i] + np.float32(t) * step
            out[samples - 1] = known[points - 1]
    return posterior

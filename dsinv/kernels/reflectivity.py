"""Least-squares and Cauchy deconvolution on the banded solver."""

import numpy as np

from dsinv.kernels.banded import (
    blocks,
    factorise,
    from_lanes,
    matrix_workspace,
    outer_sums,
    panel_start,
    substitute,
    to_lanes,
)
from dsinv.kernels.filters import correlate, lagged_products, padded_taps
from dsinv.kernels.jit import Floats, in_place
from dsinv.kernels.vectors import (
    LANES,
    flush_denormals,
    load,
    maximum,
    multiply_add,
    restore_mode,
    splat,
    store,
    workspace,
)


def deconvolve(
    traces: Floats,
    weights: Floats | None,
    wavelet: Floats,
    damping: float,
    cauchy: tuple[float, float],
    iterations: int,
) -> tuple[Floats, Floats]:
    """Return the reflectivity (trace, time), and each trace's estimated largest rounding error.

    Solves (C'WC + D) r = C'W d. D is `damping` in the first iteration, and after that
    a / (b + r^2) with (a, b) = `cauchy`. Without `weights`, W = 1 and all traces share C'C.
    C is the convolution by `wavelet`, and d and W are `traces` and `weights` (trace, time).
    """
    samples, length = traces.shape[1], len(wavelet)
    panels, reach = 2 * -(-samples // 8), blocks(length - 1)
    products = lagged_products(wavelet)
    normal, lower = matrix_workspace(panels, reach), matrix_workspace(panels, reach)
    padded = tuple(workspace(4 * panels + length + 8) for _ in range(3))
    vectors = tuple(workspace(4 * panels) for _ in range(4))
    shared = None
    if weights is None:
        padded[0][length // 2 :][:samples] = 1
        _normal_matrix(padded[0], products, reach, normal)
        shared = normal[:, 0].copy()
    reflectivity, error = np.empty_like(traces), workspace(-(-len(traces) // LANES))
    _deconvolve(
        (traces, traces if weights is None else weights, reflectivity, error),
        (padded_taps(wavelet), padded_taps(wavelet[::-1]), products),
        length,
        (damping, *cauchy),
        iterations,
        shared,
        (normal, lower, *padded, *vectors),
    )
    return reflectivity, error.ravel()[: len(traces)]


@in_place
def _normal_matrix(weights: Floats, products: Floats, reach: int, normal: Floats) -> None:
    """Write C'WC, from weights padded by half a wavelet and products[j, lag] = w[j] w[j + lag]."""
    lags = 4 * reach + 4
    length = len(products) // lags
    for panel in range(len(normal) // (4 * lags)):
        start = panel_start(panel, reach)
        for first_lag in range(0, length, 4):
            sums = outer_sums(weights, 4 * panel, 1, products, first_lag, lags, length - first_lag)
            for k in range(4):
                for a in range(4):
                    lag = first_lag + k
                    if lag <= 4 * min(panel, reach) + a:
                        store(normal, start + 4 * (4 * reach + a - lag) + a, sums[k][a])


@in_place
def _deconvolve(
    arrays: tuple[Floats, ...],
    filters: tuple[Floats, ...],
    length: int,
    penalty: tuple[float, float, float],
    iterations: int,
    shared: Floats | None,
    work: tuple[Floats, ...],
) -> None:
    traces, weights, reflectivity, error = arrays
    wavelet, reversed_wavelet, products = filters
    normal, lower, weight, data, scratch, right_side, diagonal, r, step = work
    samples, half, reach = traces.shape[1], length // 2, (length + 2) // 4
    damping, numerator, scale_squared = splat(penalty[0]), splat(penalty[1]), splat(penalty[2])
    # Rows that only fill the last panels get a penalty so large that they stay zero.
    for i in range(samples, len(diagonal)):
        store(diagonal, i, splat(1e30))
    mode = flush_denormals()
    for first in range(0, len(traces), LANES):
        to_lanes(traces, first, data, half)
        if shared is None:
            to_lanes(weights, first, weight, half)
            _normal_matrix(weight, products, reach, normal)
        for i in range(half, half + samples):
            store(scratch, i, load(weight, i) * load(data, i))
        correlate(scratch, wavelet, right_side)

        for iteration in range(iterations):
            for i in range(samples):
                cauchy = numerator / multiply_add(load(r, i), load(r, i), scale_squared)
                store(diagonal, i, cauchy if iteration else damping)
            for i in range(len(r)):
                store(r, i, load(right_side, i))
            if shared is None:
                factorise(normal, diagonal, reach, lower)
            else:
                factorise(shared, diagonal, reach, lower)
            substitute(lower, reach, r)

            # A step of refinement mends float32 rounding, which the next weights would magnify.
            for i in range(samples):
                store(scratch, half + i, load(r, i))
            correlate(scratch, reversed_wavelet, step)
            for i in range(samples):
                residual = load(data, half + i) - load(step, i)
                store(scratch, half + i, load(weight, half + i) * residual)
            correlate(scratch, wavelet, step)
            for i in range(samples):
                store(step, i, load(step, i) - load(diagonal, i) * load(r, i))
            substitute(lower, reach, step)
            for i in range(samples):
                store(r, i, load(r, i) + load(step, i))

        from_lanes(r, reflectivity, first)
        largest = splat(0.0)
        for i in range(samples):
            largest = maximum(largest, maximum(load(step, i), splat(0.0) - load(step, i)))
        store(error, first // LANES, largest)
    restore_mode(mode)

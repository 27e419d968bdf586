"""Convolution along time: of plain traces, and of traces in vector lanes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.banded import (
    add_scaled,
    blocks,
    from_lanes,
    load_quad,
    store_quad,
    to_lanes,
    zero_quad,
)
from dsinv.kernels.jit import Floats, in_place, kernel, uncounted
from dsinv.kernels.vectors import LANES, load, load_run, store, workspace


def padded_taps(taps: NDArray[Any]) -> Floats:
    """Pad taps (..., tap) with zeros at the end, so that `correlate` can take four at a time."""
    padding = [(0, 0)] * (taps.ndim - 1) + [(0, -taps.shape[-1] % 4)]
    return np.ascontiguousarray(np.pad(taps, padding), np.float32)


def lagged_products(wavelet: Floats) -> Floats:
    """Return w[j] w[j + lag], flattened from (j, lag), for all the lags in the panels of C'WC."""
    lags = 4 * blocks(len(wavelet) - 1) + 4
    lagged = np.lib.stride_tricks.sliding_window_view(np.pad(wavelet, (0, lags - 1)), lags)
    return (wavelet[:, None] * lagged).ravel()


@uncounted
def correlate(padded: Floats, taps: Floats, out: Floats) -> None:
    """Set out[i] to the sum of taps[j] padded[i + j], for a multiple of eight rows of `out`."""
    for i in range(0, len(out), 8):
        early = late = zero_quad()
        a, b = load_quad(padded, i), load_quad(padded, i + 4)
        for j in range(0, len(taps), 4):
            c = load_quad(padded, i + j + 8)
            t0, t1, t2, t3 = load_quad(taps, j)
            early, late = add_scaled(early, a, t0), add_scaled(late, b, t0)
            early = add_scaled(early, (a[1], a[2], a[3], b[0]), t1)
            late = add_scaled(late, (b[1], b[2], b[3], c[0]), t1)
            early = add_scaled(early, (a[2], a[3], b[0], b[1]), t2)
            late = add_scaled(late, (b[2], b[3], c[0], c[1]), t2)
            early = add_scaled(early, (a[3], b[0], b[1], b[2]), t3)
            late = add_scaled(late, (b[3], c[0], c[1], c[2]), t3)
            a, b = b, c
        store_quad(out, i, early)
        store_quad(out, i + 4, late)


def convolve_stacks(series: Floats, wavelets: Floats) -> Floats:
    """Convolve (cdp, stack, time) with each stack's wavelet (stack, lag). NaN counts as zero."""
    samples, length = series.shape[2], wavelets.shape[1]
    convolved, sums = np.empty(series.shape, np.float32), workspace(4 * -(-samples // (4 * LANES)))
    padded = np.zeros(sums.size + length, np.float32)
    _convolve_stacks(series, wavelets, padded, sums, sums.reshape(-1), convolved)
    return convolved


@in_place
def _convolve_stacks(
    series: Floats, wavelets: Floats, padded: Floats, sums: Floats, flat: Floats, convolved: Floats
) -> None:
    samples, length, rows = series.shape[2], wavelets.shape[1], len(sums)
    middle = padded[length // 2 :]
    for stack in range(series.shape[1]):
        for cdp in range(len(series)):
            row, out, taps = series[cdp, stack], convolved[cdp, stack], wavelets[stack]
            for t in range(samples):
                middle[t] = row[t] if row[t] == row[t] else np.float32(0)
            for i in range(0, rows, 4):  # here the lanes run along time
                total = zero_quad()
                for j in range(length):
                    first = i * LANES + length - 1 - j
                    a, b = load_run(padded, first), load_run(padded, first + LANES)
                    c, d = load_run(padded, first + 2 * LANES), load_run(padded, first + 3 * LANES)
                    total = add_scaled(total, (a, b, c, d), load(taps, j))
                store_quad(sums, i, total)
            for t in range(samples):
                out[t] = flat[t]


def mix_stacks(series: Floats, filters: Floats) -> Floats:
    """Sum the stacks of `series` (cdp, stack, time), convolved with `filters` (sum, stack, lag).

    The result is (cdp, sum, time). The filters have zero lag in the middle.
    """
    (cdps, stacks, samples), (sums, _, length) = series.shape, filters.shape
    rows, mixed = -(-samples // 8) * 8, np.empty((sums, cdps, samples), np.float32)
    padded = workspace(stacks * (rows + length + 8)).reshape(stacks, -1, LANES)
    by_stack = np.ascontiguousarray(series.swapaxes(0, 1), np.float32)
    taps = padded_taps(filters[..., ::-1])
    _mix_stacks(by_stack, taps, length // 2, padded, workspace(rows), workspace(rows), mixed)
    return mixed.swapaxes(0, 1)


@in_place
def _mix_stacks(
    series: Floats,
    taps: Floats,
    half: int,
    padded: Floats,
    one: Floats,
    total: Floats,
    mixed: Floats,
) -> None:
    for first in range(0, series.shape[1], LANES):
        for stack in range(len(series)):
            to_lanes(series[stack], first, padded[stack], half)
        for number in range(len(taps)):
            for stack in range(len(series)):
                correlate(padded[stack], taps[number, stack], one)
                for t in range(len(one)):
                    store(total, t, load(one, t) + load(total, t) if stack else load(one, t))
            from_lanes(total, mixed[number], first)


@kernel
def linear_reflectivity(avo_coefficients: Floats, steps: Floats) -> Floats:
    """Sum AVO coefficients (cdp, stack, term, time) times steps (cdp, term, time - 1).

    The sum is over the terms. It is (cdp, stack, time), and zero at the last sample.
    """
    cdps, stacks, terms, samples = avo_coefficients.shape
    reflectivity = np.zeros((cdps, stacks, samples), np.float32)
    for cdp in range(cdps):
        for stack in range(stacks):
            for term in range(terms):
                out, factors, row = (
                    reflectivity[cdp, stack],
                    avo_coefficients[cdp, stack, term],
                    steps[cdp, term],
                )
                for t in range(samples - 1):
                    out[t] += factors[t] * row[t]
    return reflectivity

"""Reflectivity of several terms under a Cauchy prior, by reweighting on the banded solver.

Terms are interleaved by time sample, and are in units in which the prior's scale matrix is one.
"""

from typing import NamedTuple

import numpy as np

from dsinv.kernels.banded import (
    blocks,
    factorise,
    matrix_workspace,
    outer_sums,
    panel_start,
    substitute,
    to_lanes,
)
from dsinv.kernels.filters import correlate, lagged_products, padded_taps
from dsinv.kernels.jit import Floats, helper, kernel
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

GAUSSIAN, UNIVARIATE, MULTIVARIATE = range(3)
_FLOOR = 2e-6  # of the largest diagonal element: float32 cannot factorise a smaller penalty


class _Work(NamedTuple):
    normal: Floats
    lower: Floats
    slopes: Floats  # by time, term and stack
    data: Floats  # by stack and time
    weight: Floats  # by stack and padded time
    bands: Floats  # of C'WC for four samples: by sample, lag and stack
    padded: Floats
    trace: Floats
    penalty: Floats  # these four by time and term
    floored: Floats
    x: Floats
    step: Floats


def reweighted(
    cdps: tuple[Floats, Floats, Floats],
    wavelets: Floats,
    prior: int,
    factor: float,
    iterations: int,
) -> Floats:
    """The x (cdp, term, time) that minimises |sqrt(W) (d - C A x)|^2 + `factor` times a penalty.

    `cdps` holds d and W (cdp, stack, time), and A (cdp, stack, term, time). The penalty is the sum
    of x^2, of ln(1 + x^2), or of ln(1 + |x|^2) over each sample's terms. The first x is zero.
    """
    (stacks, terms, samples), length = cdps[2].shape[1:], wavelets.shape[1]
    rows, lags = -(-samples // 8) * 8, 4 * blocks(length - 1) + 4
    panels, reach = blocks(terms * samples), blocks(terms * length - 1)
    work = _Work(
        matrix_workspace(panels, reach),
        matrix_workspace(panels, reach),
        *map(
            workspace,
            (rows * terms * stacks, stacks * rows, stacks * (rows + lags + 4), 4 * lags * stacks),
        ),
        *map(workspace, (rows + lags + 8, rows, *[4 * panels] * 4)),
    )
    products = np.array([lagged_products(wavelet) for wavelet in wavelets])
    taps = padded_taps(wavelets), padded_taps(wavelets[:, ::-1]), products
    return _reweighted(cdps, taps, (length, reach, prior, iterations), factor, work)


@helper
def _assemble(
    products: Floats, shape: tuple[int, int, int], length: int, reach: int, w: _Work
) -> None:
    """A'C'WCA, from the bands of each stack's C'WC."""
    stacks, terms, samples = shape
    lags, stride = products.shape[1] // length, len(w.weight) // stacks
    for first in range(0, samples, 4):
        for k in range(stacks):
            for lag in range(0, length, 4):
                sums = outer_sums(
                    w.weight, k * stride + first, 1, products[k], lag, lags, length - lag
                )
                for b in range(4):
                    for a in range(4):
                        store(w.bands, (a * lags + lag + b) * stacks + k, sums[b][a])
        for i in range(first, min(first + 4, samples)):
            for p in range(terms):
                row = terms * i + p
                diagonal = panel_start(row >> 2, reach) + 16 * reach + 5 * (row & 3)
                for lag in range(min(length, i + 1)):
                    band, column = ((i - first) * lags + lag) * stacks, terms * (i - lag)
                    s0 = s1 = s2 = splat(0.0)
                    for k in range(stacks):
                        left = load(w.bands, band + k) * load(w.slopes, row * stacks + k)
                        s0 = multiply_add(left, load(w.slopes, column * stacks + k), s0)
                        s1 = multiply_add(left, load(w.slopes, (column + 1) * stacks + k), s1)
                        s2 = multiply_add(
                            left, load(w.slopes, (column + terms - 1) * stacks + k), s2
                        )
                    for q, value in enumerate((s0, s1, s2)):
                        if q < terms and column + q <= row:
                            store(w.normal, diagonal - 4 * (row - column - q), value)


@helper
def _downhill(taps: tuple[Floats, ...], shape: tuple[int, int, int], half: int, w: _Work) -> None:
    """Write A'C'W (d - C A x) - penalty x to `w.step`."""
    (stacks, terms, samples), rows = shape, len(w.trace)
    for i in range(len(w.x)):
        store(w.step, i, splat(0.0) - load(w.penalty, i) * load(w.x, i))
    for k in range(stacks):
        for t in range(samples):
            total = splat(0.0)
            for i in range(terms * t, terms * (t + 1)):
                total = multiply_add(load(w.slopes, i * stacks + k), load(w.x, i), total)
            store(w.padded, half + t, total)
        correlate(w.padded, taps[1][k], w.trace)
        for t in range(samples):
            weight = load(w.weight, k * (len(w.weight) // stacks) + half + t)
            store(w.padded, half + t, weight * (load(w.data, k * rows + t) - load(w.trace, t)))
        correlate(w.padded, taps[0][k], w.trace)
        for t in range(samples):
            for i in range(terms * t, terms * (t + 1)):
                store(
                    w.step,
                    i,
                    multiply_add(load(w.slopes, i * stacks + k), load(w.trace, t), load(w.step, i)),
                )


@helper
def _reweigh(prior: int, factor: float, terms: int, samples: int, w: _Work) -> None:
    for t in range(samples):
        joint = splat(1.0)
        for i in range(terms * t, terms * (t + 1)):
            joint = multiply_add(load(w.x, i), load(w.x, i), joint)
        for i in range(terms * t, terms * (t + 1)):
            alone = multiply_add(load(w.x, i), load(w.x, i), splat(1.0))
            spread = (
                joint if prior == MULTIVARIATE else alone if prior == UNIVARIATE else splat(1.0)
            )
            store(w.penalty, i, splat(factor) / spread)


@kernel
def _reweighted(
    cdps: tuple[Floats, Floats, Floats],
    taps: tuple[Floats, ...],
    sizes: tuple[int, int, int, int],
    factor: float,
    w: _Work,
) -> Floats:
    (data, weight, slopes), (length, reach, prior, iterations) = cdps, sizes
    count, stacks, terms, samples = slopes.shape
    found, shape = np.empty((count, terms, samples), np.float32), (stacks, terms, samples)
    for i in range(terms * samples, len(w.x)):  # rows that only fill the last panel
        store(w.penalty, i, splat(1.0))
    mode = flush_denormals()
    for first in range(0, count, LANES):
        for k in range(stacks):
            to_lanes(data[:, k], first, w.data, k * len(w.trace))
            to_lanes(weight[:, k], first, w.weight, k * (len(w.weight) // stacks) + length // 2)
            for p in range(terms):
                to_lanes(slopes[:, k, p], first, w.slopes[p * stacks + k :: terms * stacks], 0)
        _assemble(taps[2], shape, length, reach, w)
        floor = splat(0.0)
        for i in range(len(w.x)):
            store(w.x, i, splat(0.0))
            floor = maximum(
                floor, load(w.normal, panel_start(i >> 2, reach) + 16 * reach + 5 * (i & 3))
            )
        for iteration in range(iterations):
            _reweigh(prior, factor, terms, samples, w)
            for i in range(len(w.x)):
                store(w.floored, i, maximum(load(w.penalty, i), floor * splat(_FLOOR)))
            factorise(w.normal, w.floored, reach, w.lower)
            # Each solve starts from the last answer, and so mends the rounding of float32.
            for _ in range(2 if iteration in (0, iterations - 1) else 1):
                _downhill(taps, shape, length // 2, w)
                substitute(w.lower, reach, w.step)
                for i in range(len(w.x)):
                    store(w.x, i, load(w.x, i) + load(w.step, i))
        for lane in range(min(LANES, count - first)):
            for p in range(terms):
                for t in range(samples):
                    found[first + lane, p, t] = w.x[terms * t + p, lane]
    restore_mode(mode)
    return found

"""The posterior mean of a linear Gaussian model, by conjugate gradients in the space of the data.

The system is (G P G' + N) x = d on the live samples, and the answer is P G' x. Each CDP has its
own G and N, in its own lane. All share one banded Cholesky factor, of a typical CDP, so the first
step is the shared gain and the few after it correct for this CDP's mutes, fold and background.
"""

from typing import NamedTuple

import numpy as np

from dsinv.kernels.banded import from_lanes, substitute, to_lanes
from dsinv.kernels.filters import correlate
from dsinv.kernels.jit import Floats, helper, kernel
from dsinv.kernels.vectors import (
    LANES,
    Vector,
    flush_denormals,
    load,
    maximum,
    minimum,
    multiply_add,
    restore_mode,
    splat,
    sqrt,
    store,
    workspace,
)

_TOLERANCE = 3e-8  # of the squared norm of the residual, under the shared factor
_MOST_STEPS = 1500


class Filters(NamedTuple):
    """What all CDPs share. Taps are padded as `correlate` needs."""

    wavelets: Floats  # (stack, tap)
    reversed_wavelets: Floats
    half: int  # the tap at zero time
    correlation: Floats  # of the prior in time
    middle: int  # its tap at zero lag
    covariance: Floats  # (9): of the prior at one time
    coloured: Floats  # (stack * stack): of the noise in the reflectivity
    white: Floats  # (stack): variance
    least_weight: Floats  # (stack)


class Work(NamedTuple):
    """Lanes. Each has `rows` for a stack or a term, except the padded ones and `ordered`."""

    slopes: Floats
    live: Floats
    scale: Floats  # of the noise: one over the root of the weight
    back: Floats  # the data, correlated with the wavelets
    dual: Floats  # G' x
    model: Floats  # P G' x, and one more row
    padded: Floats
    padded_dual: Floats
    x: Floats
    residual: Floats
    direction: Floats
    product: Floats
    ordered: Floats  # by time and then stack, as the factor is
    numbers: Floats


def new_work(filters: Filters, samples: int) -> Work:
    stacks, rows = len(filters.white), -(-samples // 8) * 8
    sizes = {
        "slopes": 3 * stacks * rows,
        "dual": 3 * rows,
        "model": 3 * rows + 1,
    }
    sizes |= {"padded": rows + filters.wavelets.shape[1] + 4, "numbers": 3}
    sizes |= {
        "padded_dual": rows + filters.correlation.size + 4,
        "ordered": -(-stacks * samples // 4) * 4,
    }
    return Work(**{name: workspace(sizes.get(name, stacks * rows)) for name in Work._fields})


@helper
def _load(slopes: Floats, weight: Floats, first: int, f: Filters, w: Work) -> None:
    stacks, samples, rows = weight.shape[1], weight.shape[2], len(w.dual) // 3
    for k in range(stacks):
        to_lanes(weight[:, k], first, w.live, k * rows)
        for p in range(3):
            to_lanes(slopes[:, k, p], first, w.slopes, (3 * k + p) * rows)
            store(w.slopes, (3 * k + p) * rows + samples - 1, splat(0.0))
    one = splat(1.0)
    for k in range(stacks):
        for i in range(k * rows, k * rows + samples):
            store(
                w.scale,
                i,
                one / sqrt(minimum(maximum(load(w.live, i), load(f.least_weight, k)), one)),
            )
            store(w.live, i, minimum(load(w.live, i) * splat(1e30), one))


@helper
def _to_model(x: Floats, f: Filters, w: Work) -> None:
    stacks, rows = len(f.white), len(w.dual) // 3
    for k in range(stacks):
        for t in range(rows):
            store(w.padded, f.half + t, load(x, k * rows + t))
        correlate(w.padded, f.wavelets[k], w.back[k * rows : (k + 1) * rows])
    for p in range(3):
        carried = splat(0.0)
        for t in range(rows):
            here = splat(0.0)
            for k in range(stacks):
                value, at = load(w.back, k * rows + t), (3 * k + p) * rows + t
                here = multiply_add(load(w.slopes, at), value, here)
            store(w.dual, p * rows + t, carried - here)
            carried = here
    for p in range(3):
        for t in range(rows):
            mixed = splat(0.0)
            for q in range(3):
                mixed = multiply_add(
                    load(f.covariance, 3 * p + q), load(w.dual, q * rows + t), mixed
                )
            store(w.padded_dual, f.middle + t, mixed)
        correlate(w.padded_dual, f.correlation, w.model[p * rows : (p + 1) * rows])


@helper
def _apply(x: Floats, f: Filters, w: Work) -> None:
    """Write (G P G' + N) x to `w.product`."""
    stacks, rows = len(f.white), len(w.dual) // 3
    _to_model(x, f, w)
    for i in range(len(w.back)):
        store(w.back, i, load(w.back, i) * load(w.scale, i))
    for k in range(stacks):
        for t in range(rows):
            total = splat(0.0)
            for j in range(stacks):
                total = multiply_add(
                    load(f.coloured, k * stacks + j), load(w.back, j * rows + t), total
                )
            total = total * load(w.scale, k * rows + t)
            for p in range(3):
                at, here = (3 * k + p) * rows + t, p * rows + t
                step = load(w.model, here + 1) - load(w.model, here)
                total = multiply_add(load(w.slopes, at), step, total)
            store(w.padded, f.half + t, total)
        correlate(w.padded, f.reversed_wavelets[k], w.product[k * rows : (k + 1) * rows])
        for i in range(k * rows, (k + 1) * rows):
            variance = load(f.white, k) * load(w.scale, i) * load(w.scale, i)
            store(
                w.product,
                i,
                multiply_add(variance, load(x, i), load(w.product, i)) * load(w.live, i),
            )


@helper
def _precondition(factor: Floats, reach: int, stacks: int, samples: int, w: Work) -> None:
    """From `w.residual` to `w.product`."""
    rows = len(w.dual) // 3
    for k in range(stacks):
        for t in range(samples):
            store(w.ordered, t * stacks + k, load(w.residual, k * rows + t))
    for i in range(stacks * samples, len(w.ordered)):
        store(w.ordered, i, splat(0.0))
    substitute(factor, reach, w.ordered)
    for k in range(stacks):
        for t in range(samples):
            store(
                w.product,
                k * rows + t,
                load(w.ordered, t * stacks + k) * load(w.live, k * rows + t),
            )


@helper
def _dot(a: Floats, b: Floats) -> Vector:
    even = odd = splat(0.0)
    for i in range(0, len(a), 2):
        even = multiply_add(load(a, i), load(b, i), even)
        odd = multiply_add(load(a, i + 1), load(b, i + 1), odd)
    return even + odd


@helper
def _iterate(factor: Floats, reach: int, samples: int, f: Filters, w: Work) -> None:
    """Row 0 of `w.numbers` ends as d' x, and row 2 as one in the lanes that did not settle."""
    tiny, previous, energy = splat(1e-30), splat(1.0), splat(0.0)
    for step in range(_MOST_STEPS):
        _precondition(factor, reach, len(f.white), samples, w)
        size = _dot(w.residual, w.product)
        store(w.numbers, 1, size)
        for lane in range(LANES):
            if step == 0:
                w.numbers[0, lane], w.numbers[2, lane] = w.numbers[1, lane], 1
            if w.numbers[1, lane] <= _TOLERANCE * w.numbers[0, lane] < np.inf:
                w.numbers[2, lane] = 0
        # A settled lane stands still, so that it does not depend on its neighbours.
        if not (w.numbers[2] * np.isfinite(w.numbers[1])).any():
            break
        moving = load(w.numbers, 2)
        turn = moving * size / maximum(previous, tiny)
        for i in range(len(w.x)):
            store(w.direction, i, multiply_add(turn, load(w.direction, i), load(w.product, i)))
        _apply(w.direction, f, w)
        length = moving * size / maximum(_dot(w.direction, w.product), tiny)
        for i in range(len(w.x)):
            store(w.x, i, multiply_add(length, load(w.direction, i), load(w.x, i)))
            store(w.residual, i, load(w.residual, i) - length * load(w.product, i))
        previous, energy = size, multiply_add(length, size, energy)
    store(w.numbers, 0, energy)


@kernel
def solve(
    cdps: tuple[Floats, Floats, Floats], factor: Floats, reach: int, f: Filters, w: Work
) -> tuple[Floats, Floats, Floats]:
    """P G' x and G' x, each (cdp, 3, time), and d' x, which is NaN if the steps did not settle.

    `cdps` holds the data, zero where dead; the slopes; and the weights.
    """
    data, slopes, weight = cdps
    (count, stacks, samples), rows = data.shape, len(w.dual) // 3
    model = np.empty((count, 3, samples), np.float32)
    dual = np.empty((count, 3, samples), np.float32)
    energy, mode = np.empty(count, np.float32), flush_denormals()
    for first in range(0, count, LANES):
        _load(slopes, weight, first, f, w)
        w.x[:], w.direction[:], w.residual[:], w.product[:] = 0, 0, 0, 0
        for k in range(stacks):
            to_lanes(data[:, k], first, w.residual, k * rows)
        _iterate(factor, reach, samples, f, w)
        _to_model(w.x, f, w)
        for p in range(3):
            from_lanes(w.model[p * rows :], model[:, p], first)
            from_lanes(w.dual[p * rows :], dual[:, p], first)
        for lane in range(min(LANES, count - first)):
            energy[first + lane] = np.nan if w.numbers[2, lane] else w.numbers[0, lane]
    restore_mode(mode)
    return model, dual, energy


@kernel
def products(probes: Floats, slopes: Floats, weight: Floats, f: Filters, w: Work) -> Floats:
    """(G P G' + N) times each of `probes` (probe, stack, time), for one CDP."""
    found, rows = np.empty_like(probes), len(w.dual) // 3
    _load(slopes, weight, 0, f, w)
    for first in range(0, len(probes), LANES):
        for k in range(probes.shape[1]):
            to_lanes(probes[:, k], first, w.x, k * rows)
        _apply(w.x, f, w)
        for k in range(probes.shape[1]):
            from_lanes(w.product[k * rows :], found[:, k], first)
    return found

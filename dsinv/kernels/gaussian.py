"""The posterior mean of a linear Gaussian model, by conjugate gradients in the space of the data.

With G the forward operator, P the prior covariance and N that of the noise, the system is
(G P G' + N) x = d on the live samples, and the answer is P G' x. Each CDP has its own G and N, in
its own lane. All share one banded Cholesky factor, of a typical CDP, so the first step is the
shared gain and the few after it correct for this CDP's mutes, fold and background.
"""

from typing import NamedTuple

import numpy as np

from dsinv.kernels.banded import from_lanes, substitute, to_lanes
from dsinv.kernels.filters import correlate
from dsinv.kernels.jit import Floats, in_place, kernel, uncounted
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

# The share of the residual's squared norm, under the shared factor, that may be left. A smaller one
# takes more steps, and soon meets the rounding of float32.
_TOLERANCE = 3e-8
_MOST_STEPS = 1500  # bounds the time of a CDP that does not settle


class Filters(NamedTuple):
    """The wavelets, prior and noise that all CDPs share. Taps are padded as `correlate` needs."""

    wavelets: Floats  # (stack, tap)
    reversed_wavelets: Floats
    half: int  # the tap at zero time
    correlation: Floats  # of the prior in time
    middle: int  # its tap at zero lag
    covariance: Floats  # (9): of the prior at one time
    coloured: Floats  # (stack * stack): of the noise in the reflectivity
    white: Floats  # (stack): variance
    least_weight: Floats  # (stack)


class Workspace(NamedTuple):
    """Scratch vectors, with one CDP in each lane.

    Each has `rows` of time for a stack or a term, except the padded ones, `ordered` and `scalars`.
    """

    coefficients: Floats  # of AVO, by stack and term
    live: Floats  # one, or zero where muted
    scale: Floats  # of the noise: one over the root of the weight
    correlated: Floats  # the data, correlated with the wavelets
    dual: Floats  # G' x
    model: Floats  # P G' x, and one more row
    padded: Floats
    padded_dual: Floats
    x: Floats
    residual: Floats
    direction: Floats
    product: Floats
    ordered: Floats  # by time and then stack, as the factor is
    # Three rows: the residual's first squared norm, its latest, and whether to go on.
    scalars: Floats


def new_work(filters: Filters, samples: int) -> Workspace:
    """Allocate the workspace for traces of `samples` samples."""
    stacks, rows = len(filters.white), -(-samples // 8) * 8
    sizes = {
        "coefficients": 3 * stacks * rows,
        "dual": 3 * rows,
        "model": 3 * rows + 1,
    }
    sizes |= {"padded": rows + filters.wavelets.shape[1] + 4, "scalars": 3}
    sizes |= {
        "padded_dual": rows + filters.correlation.size + 4,
        "ordered": -(-stacks * samples // 4) * 4,
    }
    return Workspace(
        **{name: workspace(sizes.get(name, stacks * rows)) for name in Workspace._fields}
    )


@uncounted
def _load_cdps(
    coefficients: Floats, weight: Floats, first: int, shared: Filters, work: Workspace
) -> None:
    """Copy the coefficients, mutes and noise levels of the CDPs from `first` on into the lanes."""
    stacks, samples, rows = weight.shape[1], weight.shape[2], len(work.dual) // 3
    for stack in range(stacks):
        to_lanes(weight[:, stack], first, work.live, stack * rows)
        for p in range(3):
            to_lanes(coefficients[:, stack, p], first, work.coefficients, (3 * stack + p) * rows)
            store(work.coefficients, (3 * stack + p) * rows + samples - 1, splat(0.0))
    one = splat(1.0)
    for stack in range(stacks):
        for i in range(stack * rows, stack * rows + samples):
            store(
                work.scale,
                i,
                one
                / sqrt(minimum(maximum(load(work.live, i), load(shared.least_weight, stack)), one)),
            )
            store(work.live, i, minimum(load(work.live, i) * splat(1e30), one))


@uncounted
def _to_model(x: Floats, shared: Filters, work: Workspace) -> None:
    """Write G' x to `work.dual`, and P G' x to `work.model`."""
    stacks, rows = len(shared.white), len(work.dual) // 3
    for stack in range(stacks):
        for t in range(rows):
            store(work.padded, shared.half + t, load(x, stack * rows + t))
        correlate(
            work.padded, shared.wavelets[stack], work.correlated[stack * rows : (stack + 1) * rows]
        )
    for p in range(3):
        carried = splat(0.0)
        for t in range(rows):
            here = splat(0.0)
            for stack in range(stacks):
                value, index = load(work.correlated, stack * rows + t), (3 * stack + p) * rows + t
                here = multiply_add(load(work.coefficients, index), value, here)
            store(work.dual, p * rows + t, carried - here)
            carried = here
    for p in range(3):
        for t in range(rows):
            mixed = splat(0.0)
            for q in range(3):
                mixed = multiply_add(
                    load(shared.covariance, 3 * p + q), load(work.dual, q * rows + t), mixed
                )
            store(work.padded_dual, shared.middle + t, mixed)
        correlate(work.padded_dual, shared.correlation, work.model[p * rows : (p + 1) * rows])


@uncounted
def _apply_data_covariance(x: Floats, shared: Filters, work: Workspace) -> None:
    """Write (G P G' + N) x to `work.product`."""
    stacks, rows = len(shared.white), len(work.dual) // 3
    _to_model(x, shared, work)
    for i in range(len(work.correlated)):
        store(work.correlated, i, load(work.correlated, i) * load(work.scale, i))
    for stack in range(stacks):
        for t in range(rows):
            total = splat(0.0)
            for j in range(stacks):
                total = multiply_add(
                    load(shared.coloured, stack * stacks + j),
                    load(work.correlated, j * rows + t),
                    total,
                )
            total = total * load(work.scale, stack * rows + t)
            for p in range(3):
                index, here = (3 * stack + p) * rows + t, p * rows + t
                step = load(work.model, here + 1) - load(work.model, here)
                total = multiply_add(load(work.coefficients, index), step, total)
            store(work.padded, shared.half + t, total)
        correlate(
            work.padded,
            shared.reversed_wavelets[stack],
            work.product[stack * rows : (stack + 1) * rows],
        )
        for i in range(stack * rows, (stack + 1) * rows):
            variance = load(shared.white, stack) * load(work.scale, i) * load(work.scale, i)
            store(
                work.product,
                i,
                multiply_add(variance, load(x, i), load(work.product, i)) * load(work.live, i),
            )


@uncounted
def _precondition(factor: Floats, reach: int, stacks: int, samples: int, work: Workspace) -> None:
    """Solve with the shared factor, from `work.residual` to `work.product`."""
    rows = len(work.dual) // 3
    for stack in range(stacks):
        for t in range(samples):
            store(work.ordered, t * stacks + stack, load(work.residual, stack * rows + t))
    for i in range(stacks * samples, len(work.ordered)):
        store(work.ordered, i, splat(0.0))
    substitute(factor, reach, work.ordered)
    for stack in range(stacks):
        for t in range(samples):
            store(
                work.product,
                stack * rows + t,
                load(work.ordered, t * stacks + stack) * load(work.live, stack * rows + t),
            )


@uncounted
def _dot(a: Floats, b: Floats) -> Vector:
    even = odd = splat(0.0)
    for i in range(0, len(a), 2):
        even = multiply_add(load(a, i), load(b, i), even)
        odd = multiply_add(load(a, i + 1), load(b, i + 1), odd)
    return even + odd


@uncounted
def _conjugate_gradients(
    factor: Floats, reach: int, samples: int, shared: Filters, work: Workspace
) -> None:
    """Solve for `work.x`, from the data in `work.residual`.

    Row 0 of `work.scalars` ends as d' x, and row 2 as one in the lanes that did not settle.
    """
    tiny, previous, energy = splat(1e-30), splat(1.0), splat(0.0)
    for step in range(_MOST_STEPS):
        _precondition(factor, reach, len(shared.white), samples, work)
        size = _dot(work.residual, work.product)
        store(work.scalars, 1, size)
        unsettled = False
        for lane in range(LANES):
            if step == 0:
                work.scalars[0, lane], work.scalars[2, lane] = work.scalars[1, lane], 1
            if work.scalars[1, lane] <= _TOLERANCE * work.scalars[0, lane] < np.inf:
                work.scalars[2, lane] = 0
            unsettled |= work.scalars[2, lane] > 0 and abs(work.scalars[1, lane]) < np.inf
        # A settled lane stands still, so that it does not depend on its neighbours.
        if not unsettled:
            break
        moving = load(work.scalars, 2)
        turn = moving * size / maximum(previous, tiny)
        for i in range(len(work.x)):
            store(
                work.direction,
                i,
                multiply_add(turn, load(work.direction, i), load(work.product, i)),
            )
        _apply_data_covariance(work.direction, shared, work)
        length = moving * size / maximum(_dot(work.direction, work.product), tiny)
        for i in range(len(work.x)):
            store(work.x, i, multiply_add(length, load(work.direction, i), load(work.x, i)))
            store(work.residual, i, load(work.residual, i) - length * load(work.product, i))
        previous, energy = size, multiply_add(length, size, energy)
    store(work.scalars, 0, energy)


def solve(
    cdps: tuple[Floats, Floats, Floats],
    factor: Floats,
    reach: int,
    shared: Filters,
    work: Workspace,
) -> tuple[Floats, Floats, Floats]:
    """Return P G' x and G' x, each (cdp, 3, time), and d' x, which is NaN if x did not settle.

    `cdps` holds the data (cdp, stack, time), zero where dead; the AVO coefficients
    (cdp, stack, 3, time); and the weights (cdp, stack, time).
    """
    count, _, samples = cdps[0].shape
    model, dual = (np.empty((count, 3, samples), np.float32) for _ in range(2))
    energy = np.empty(count, np.float32)
    _solve(cdps, factor, reach, shared, work, (model, dual, energy))
    return model, dual, energy


@in_place
def _solve(
    cdps: tuple[Floats, Floats, Floats],
    factor: Floats,
    reach: int,
    shared: Filters,
    work: Workspace,
    results: tuple[Floats, Floats, Floats],
) -> None:
    (data, coefficients, weight), (model, dual, energy) = cdps, results
    (count, stacks, samples), rows = data.shape, len(work.dual) // 3
    mode = flush_denormals()
    for first in range(0, count, LANES):
        _load_cdps(coefficients, weight, first, shared, work)
        for vectors in (work.x, work.direction, work.residual, work.product):
            for i in range(len(vectors)):
                store(vectors, i, splat(0.0))
        for stack in range(stacks):
            to_lanes(data[:, stack], first, work.residual, stack * rows)
        _conjugate_gradients(factor, reach, samples, shared, work)
        _to_model(work.x, shared, work)
        for p in range(3):
            from_lanes(work.model[p * rows :], model[:, p], first)
            from_lanes(work.dual[p * rows :], dual[:, p], first)
        for lane in range(min(LANES, count - first)):
            energy[first + lane] = np.nan if work.scalars[2, lane] else work.scalars[0, lane]
    restore_mode(mode)


@kernel
def products(
    probes: Floats, coefficients: Floats, weight: Floats, shared: Filters, work: Workspace
) -> Floats:
    """Multiply each of `probes` (probe, stack, time) by the G P G' + N of one CDP."""
    responses, rows = np.empty_like(probes), len(work.dual) // 3
    _load_cdps(coefficients, weight, 0, shared, work)
    for first in range(0, len(probes), LANES):
        for stack in range(probes.shape[1]):
            to_lanes(probes[:, stack], first, work.x, stack * rows)
        _apply_data_covariance(work.x, shared, work)
        for stack in range(probes.shape[1]):
            from_lanes(work.product[stack * rows :], responses[:, stack], first)
    return responses

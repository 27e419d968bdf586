"""Stacks of constant ray parameter (Lu, 4.1)."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsinv.errors import InputError
from dsinv.kernels.stacking import stack_by_ray_parameter
from dsinv.physics.arrays import Array, as_rows, as_series, broadcast, require_positive
from dsinv.physics.rays import offset_per_slowness


class Stacks(NamedTuple):
    """Partial stacks, each (..., stack, time). Amplitude and ray parameter are NaN at zero fold."""

    amplitude: Array
    fold: Array
    ray_parameter: Array  # s/km: at the RMS position of the traces that are live


def ray_parameter_stacks(
    gathers: ArrayLike,
    positions: ArrayLike,
    velocity: ArrayLike,
    time: ArrayLike,
    edges: ArrayLike,
    *,
    domain: Literal["offset", "angle"] = "offset",
    angles: tuple[float, float] = (0, 60),
) -> Stacks:
    """Average flattened gathers (..., trace, time) between ray parameters `edges` (s/km).

    `positions` (..., trace) are offsets or angles. `velocity` (..., time) and `time` are as in
    `shoot_rays`. They may start earlier than the gathers, and must end with them. Samples that
    are NaN or outside `angles` are left out, of the fold too. A trace near an edge is shared
    between the two stacks, so that neither jumps as the edge moves across it.
    """
    data, speed = as_series("gathers", gathers), as_series("velocity", velocity)
    slowness = np.asarray(edges, float) / 1000
    if data.ndim < 2 or speed.shape[-1] < data.shape[-1]:
        raise InputError(
            f"gathers {data.shape} must be (..., trace, time), and velocity {speed.shape} must "
            "have at least as many times."
        )
    if slowness.ndim != 1 or slowness.size < 2 or slowness[0] < 0 or (np.diff(slowness) <= 0).any():
        raise InputError("edges must be two or more increasing ray parameters, from zero or more.")
    if domain not in ("offset", "angle"):
        raise InputError(f"domain must be 'offset' or 'angle'; found {domain!r}.")
    require_positive(velocity=speed)
    leading, samples = data.shape[:-2], data.shape[-1]
    speed = as_rows(broadcast("velocity", speed, (*leading, speed.shape[-1])), float)
    local = speed[:, None, -samples:]
    cells = _cells(as_rows(broadcast("positions", positions, data.shape[:-1]), float), domain)
    if domain == "angle":
        closeness = 1 / local**2 - slowness[:, None] ** 2
    else:
        closeness = _offset_closeness(speed, time, slowness, samples)
    limits = np.sin(np.radians(angles))[:, None] / local
    stack, fold, rms = stack_by_ray_parameter(
        as_rows(data, keep=2), cells, slowness, closeness, limits
    )
    shape = (*leading, *stack.shape[1:])
    return Stacks(stack.reshape(shape), fold.reshape(shape), 1000 * rms.reshape(shape))


def _cells(positions: Array, domain: str) -> Array:
    """The start, middle and end of each trace's share of the axis: offset, or tan(angle)."""
    middle = np.abs(positions)
    spread = np.fmax.reduce(middle, axis=1) - np.fmin.reduce(middle, axis=1)
    gaps = np.count_nonzero(np.diff(np.sort(middle, axis=1), axis=1) > 0, axis=1)
    half = np.maximum(spread / np.maximum(gaps, 1), 0.1)[:, None] / 2
    cells = np.stack([np.maximum(middle - half, 0), middle, middle + half], axis=-1)
    if domain == "angle":
        cells = np.tan(np.radians(np.minimum(cells, (89.0, 89.1, 89.2))))
    return cells.astype(np.float32)


def _offset_closeness(velocity: Array, time: ArrayLike, slowness: Array, samples: int) -> Array:
    """(p / offset)^2 at the last `samples` times; continued below zero for rays that turned."""
    quotient = offset_per_slowness(velocity, time, slowness)[..., -samples:]
    closeness = 1 / np.maximum(quotient, 1e-6) ** 2
    if np.isinf(quotient[:, -1]).any():
        fastest = np.maximum.accumulate(velocity, axis=1)[:, None, -samples:]
        cosines = 1 - (slowness[:, None] * fastest) ** 2
        for k in range(1, slowness.size):
            slope = closeness[:, k - 1] / np.where(cosines[:, k - 1] == 0, 1, cosines[:, k - 1])
            closeness[:, k] = np.where(cosines[:, k] > 0, closeness[:, k], slope * cosines[:, k])
    return closeness

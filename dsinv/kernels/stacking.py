"""Fold-aware stacks between curves of constant ray parameter or angle.

Each trace has a position: its offset, or the tangent of its angle. The closeness of a ray,
(p / position)^2, is nearly linear in p^2, and exactly so at constant velocity. So a small table of
rays, each one running sum, is interpolated in that form.
"""

import math

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.jit import helper, inlined, kernel

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]

RAYS = 32
_ONE, _ZERO, _TINY = np.float32(1), np.float32(0), np.float32(1e-30)


@helper
def _trace_table(
    down: Floats, up: Floats, interval: Floats, step: float, table: Floats, turning: Floats
) -> None:
    """The closeness (time, ray) of rays `step` apart, and the p^2 that turns, at the last times."""
    squares = (np.arange(RAYS) * step).astype(np.float32) ** 2
    total, fastest, skipped = np.zeros(RAYS, np.float32), _ZERO, len(down) - len(table)
    for i in range(len(down)):
        a, b = down[i], up[i]
        thickness = interval[i] * a * b / (a + b)
        if thickness > 0 and a == b:
            for r in range(RAYS):
                total[r] += (
                    (thickness + thickness) * a / np.sqrt(max(_ONE - squares[r] * a * a, _TINY))
                )
        elif thickness > 0:
            for r in range(RAYS):
                total[r] += thickness * a / np.sqrt(max(_ONE - squares[r] * a * a, _TINY))
                total[r] += thickness * b / np.sqrt(max(_ONE - squares[r] * b * b, _TINY))
        fastest = max(fastest, a)
        if i >= skipped:
            turning[i - skipped] = _ONE / (fastest * fastest)
            row = table[i - skipped]
            for r in range(RAYS):
                row[r] = _ONE / max(total[r] * total[r], np.float32(1e-20))


@inlined
def _closeness(
    p: np.float32, table: Floats, t: int, step: np.float32, turning: np.float32
) -> np.float32:
    """Between the table's rays; past the last that does not turn, on a line to the turning one."""
    r = min(int(p / step), RAYS - 1)
    inner, outer = (np.float32(r) * step) ** 2, (np.float32(r + 1) * step) ** 2
    if r < RAYS - 1 and outer < turning:
        return table[t, r] + (table[t, r + 1] - table[t, r]) * (p * p - inner) / (outer - inner)
    return table[t, r] * (turning - p * p) / (turning - inner)


@kernel
def stack_between_rays(
    gathers: tuple[Floats, Floats],
    layers: tuple[Floats, Floats, Floats],
    edges: Floats,
    sines: tuple[float, float],
    step: float,
    by_angle: bool,
) -> tuple[Floats, Floats, Floats]:
    """The mean amplitude, fold and RMS ray parameter of each stack, all (cdp, stack, time).

    `gathers` holds amplitudes (cdp, trace, time), and the start, middle and end (cdp, trace, 3) of
    each trace's position. `layers` holds the velocities down and up (cdp, layer) in km/s, and the
    time across each layer in ms. `edges` are ray parameters in s/km, or with `by_angle` the sines
    of angles. Traces outside `sines` are left out. `step` is that of the table's rays, and zero for
    angle gathers, which need none.
    """
    (amplitude, cells), (down, up, interval) = gathers, layers
    cdps, traces, samples = amplitude.shape
    stacks, spacing = len(edges) - 1, np.float32(step)
    shape = (cdps, stacks, samples)
    stack, fold = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    slowness = np.zeros(shape, np.float32)
    table, turning = np.empty((samples, RAYS), np.float32), np.empty(samples, np.float32)
    # The rays of the edges, and last those of the two limits.
    rays, near = (
        np.empty((stacks + 3, samples), np.float32),
        np.empty((stacks + 3, samples), np.float32),
    )
    bounds = np.empty((stacks + 3, samples), np.float32)
    for cdp in range(cdps):
        local = down[cdp, len(interval) - samples :]
        if step > 0:
            _trace_table(down[cdp], up[cdp], interval, step, table, turning)
        else:
            turning[:] = _ONE / (local * local)
        for k in range(stacks + 3):
            value = edges[k] if k <= stacks else np.float32(sines[k - stacks - 1])
            ray, close, bound = rays[k], near[k], bounds[k]
            for t in range(samples):
                ray[t] = value / local[t] if by_angle or k > stacks else value
                ray[t] = min(ray[t], np.float32(0.99999) * np.sqrt(turning[t]))
                close[t] = turning[t] - ray[t] * ray[t]
            if step > 0:
                for t in range(samples):
                    close[t] = _closeness(ray[t], table, t, spacing, turning[t])
            for t in range(samples):
                bound[t] = ray[t] / np.sqrt(max(close[t], _TINY))
        least, most = bounds[stacks + 1], bounds[stacks + 2]
        least *= np.float32(1 - 1e-5)
        most *= np.float32(1 + 1e-5)
        for k in range(stacks):
            total, count, squares = stack[cdp, k], fold[cdp, k], slowness[cdp, k]
            inner, outer = bounds[k], bounds[k + 1]
            nearest, farthest = inner.min(), outer.max()
            for trace in range(traces):
                start, middle, end = cells[cdp, trace]
                if not (end > nearest and start < farthest):
                    continue
                per_width, values = _ONE / (end - start), amplitude[cdp, trace]
                for t in range(samples):
                    overlap = min(end, outer[t]) - max(start, inner[t])
                    usable = (middle >= least[t]) & (middle <= most[t])
                    live = usable & (overlap > _ZERO) & (abs(values[t]) < np.float32(math.inf))
                    weight = overlap * per_width if live else _ZERO
                    total[t] += weight * values[t] if live else _ZERO
                    count[t] += weight
                    squares[t] += weight * middle * middle
            for t in range(samples):
                total[t] /= count[t]
                # The stack's own rays lie between its inner edge and the nearer of edge and limit.
                far = (
                    stacks + 2
                    if rays[k, t] < np.float32(0.98) * rays[stacks + 2, t]
                    and rays[stacks + 2, t] < rays[k + 1, t]
                    else k + 1
                )
                width = rays[far, t] ** 2 - rays[k, t] ** 2
                slope = (near[far, t] - near[k, t]) / max(width, _TINY)
                mean = squares[t] / count[t]
                squares[t] = np.sqrt(
                    mean * (near[k, t] - slope * rays[k, t] ** 2) / (_ONE - mean * slope)
                )
    return stack, fold, slowness

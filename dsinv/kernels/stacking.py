"""Fold-aware stacks between curves of constant ray parameter or angle.

Each trace has a position: its offset, or the tangent of its angle. The closeness of a ray,
(p / position)^2, is nearly linear in p^2, and exactly so at constant velocity. So a small table of
rays, each one running sum, is interpolated in that form.
"""

import math

import numpy as np

from dsinv.kernels.jit import Floats, in_place, uncounted
from dsinv.kernels.vectors import LANES, load, maximum, splat, sqrt, store

Sums = tuple[Floats, Floats, Floats]  # of a stack: amplitudes, weights and squared positions

RAYS = 32  # in the table, a multiple of the lanes: more interpolate better, and cost time
_SHORT_OF_TURNING = 0.99999  # the largest share of the turning ray's p, whose position is infinite
_LIMIT_SLACK = 1e-5  # relative: so that rounding does not drop a trace that lies at an angle limit
# Inner edge over angle limit: rays any closer are too close to give a slope.
_NARROWEST_STACK = 0.98
_ONE, _ZERO, _TINY = np.float32(1), np.float32(0), np.float32(1e-30)


@uncounted
def _trace_table(
    down: Floats, up: Floats, interval: Floats, squares: Floats, table: Floats, turning: Floats
) -> None:
    """Write to `table` the closeness of the rays whose p^2 are `squares`, at the last times.

    `turning` receives the p^2 that turns by each of those times. The rays lie in the lanes, so
    `table` has as many rows for each time as `squares` has.
    """
    one, tiny, rows, skipped = splat(1.0), splat(1e-30), len(squares), len(down) - len(turning)
    for row in range(rows):
        total, p2, fastest = splat(0.0), load(squares, row), _ZERO
        for i in range(len(down)):
            a, b = down[i], up[i]
            thickness, fastest = interval[i] * a * b / (a + b), max(fastest, a)
            if thickness > 0:
                leg = splat(thickness * a) / sqrt(maximum(one - p2 * splat(a * a), tiny))
                total = total + leg
                if a != b:
                    leg = splat(thickness * b) / sqrt(maximum(one - p2 * splat(b * b), tiny))
                total = total + leg
            if i >= skipped:
                store(table, (i - skipped) * rows + row, one / maximum(total * total, splat(1e-20)))
                turning[i - skipped] = fastest
    for t in range(len(turning)):
        turning[t] = _ONE / (turning[t] * turning[t])


@uncounted
def _closeness(rays: Floats, table: Floats, step: np.float32, turning: Floats, out: Floats) -> None:
    """Interpolate the closeness of `rays` (time,) between the table's rays, into `out`.

    Past the last ray that does not turn, it follows a line to the turning one.
    """
    per_step = _ONE / step
    for t in range(len(rays)):
        p = rays[t]
        r = np.uint32(min(np.float32(RAYS - 1), p * per_step))
        inner, outer = np.float32(r) * step, (np.float32(r) + _ONE) * step
        inner, outer, index = inner * inner, outer * outer, np.uint64(t * RAYS + r)
        between = (r < RAYS - 1) & (outer < turning[t])
        end = table[index + np.uint64(1)] if between else _ZERO
        share = (p * p - inner) / ((outer if between else turning[t]) - inner)
        out[t] = table[index] + (end - table[index]) * share


@uncounted
def _add_traces(gather: Floats, cells: Floats, bounds: Floats, k: int, sums: Sums) -> None:
    """Add each trace to the sums, by the share of its cell between the edges of stack `k`."""
    (total, count, squares), nearest, farthest = sums, np.float32(math.inf), _ZERO
    inner, outer, least, most = bounds[k], bounds[k + 1], bounds[-2], bounds[-1]
    for t in range(len(total)):
        nearest, farthest = min(nearest, inner[t]), max(farthest, outer[t])
    for trace in range(len(gather)):
        start, middle, end = cells[trace, 0], cells[trace, 1], cells[trace, 2]
        if not (end > nearest and start < farthest):
            continue
        per_width, values = _ONE / (end - start), gather[trace]
        for t in range(len(total)):
            overlap = min(end, outer[t]) - max(start, inner[t])
            usable = (middle >= least[t]) & (middle <= most[t])
            live = usable & (overlap > _ZERO) & (abs(values[t]) < np.float32(math.inf))
            weight = overlap * per_width if live else _ZERO
            total[t] += weight * values[t] if live else _ZERO
            count[t] += weight
            squares[t] += weight * middle * middle


@uncounted
def _average(rays: Floats, closeness: Floats, k: int, sums: Sums) -> None:
    """Turn the sums into the mean amplitude, and the ray parameter at the RMS position."""
    total, count, squares = sums
    firsts, edges, limits = rays[k], rays[k + 1], rays[-1]
    at_firsts, at_edges, at_limits = closeness[k], closeness[k + 1], closeness[-1]
    for t in range(len(total)):
        total[t] /= count[t]
    for t in range(len(total)):
        first, edge, limit = firsts[t], edges[t], limits[t]
        at_first, at_edge, at_limit = at_firsts[t], at_edges[t], at_limits[t]
        # The stack's own rays lie between its inner edge and the nearer of edge and limit.
        limited = (first < np.float32(_NARROWEST_STACK) * limit) & (limit < edge)
        last, at_last = limit if limited else edge, at_limit if limited else at_edge
        slope = (at_last - at_first) / max(last * last - first * first, _TINY)
        mean, vertical = squares[t] / count[t], at_first - slope * first * first
        squares[t] = np.sqrt(mean * vertical / (_ONE - mean * slope))


def stack_between_rays(
    gathers: tuple[Floats, Floats],
    layers: tuple[Floats, Floats, Floats],
    edges: Floats,
    sines: tuple[float, float],
    step: float,
    by_angle: bool,
) -> tuple[Floats, Floats, Floats]:
    """Return the mean amplitude, fold and RMS ray parameter of the stacks, all (cdp, stack, time).

    `gathers` holds amplitudes (cdp, trace, time), and the start, middle and end (cdp, trace, 3) of
    each trace's position. `layers` holds the velocities down and up (cdp, layer) in km/s, and the
    time across each layer in ms. `edges` are ray parameters in s/km, or with `by_angle` the sines
    of angles. Traces outside `sines` are left out. `step` is that of the table's rays, and zero for
    angle gathers, which need none.
    """
    cdps, _, samples = gathers[0].shape
    stack, fold, slowness = (
        np.zeros((cdps, len(edges) - 1, samples), np.float32) for _ in range(3)
    )
    table, turning = np.empty(samples * RAYS, np.float32), np.empty(samples, np.float32)
    table_squares = (np.arange(RAYS) * step).astype(np.float32) ** 2
    # The rays of the edges, and last those of the two limits.
    values = np.r_[edges, sines].astype(np.float32)
    slack = np.r_[np.ones(len(edges)), 1 - _LIMIT_SLACK, 1 + _LIMIT_SLACK].astype(np.float32)
    rays, closeness, bounds = np.empty((3, len(values), samples), np.float32)
    _stack_between_rays(
        gathers,
        layers,
        (values, slack, table, turning),
        (table_squares.reshape(-1, LANES), table.reshape(-1, LANES), rays, closeness, bounds),
        np.float32(step),
        by_angle,
        (stack, fold, slowness),
    )
    return stack, fold, slowness


@in_place
def _stack_between_rays(
    gathers: tuple[Floats, Floats],
    layers: tuple[Floats, Floats, Floats],
    rows: tuple[Floats, ...],
    tables: tuple[Floats, ...],
    step: np.float32,
    by_angle: bool,
    results: tuple[Floats, Floats, Floats],
) -> None:
    (amplitude, cells), (down, up, interval), (stack, fold, slowness) = gathers, layers, results
    values, slack, table, turning = rows
    table_squares, table_in_lanes, rays, closeness, bounds = tables
    cdps, stacks, samples = stack.shape
    for cdp in range(cdps):
        local = down[cdp, len(interval) - samples :]
        if step > 0:
            _trace_table(down[cdp], up[cdp], interval, table_squares, table_in_lanes, turning)
        else:
            for t in range(samples):
                turning[t] = _ONE / (local[t] * local[t])
        for k in range(stacks + 3):
            value = values[k]
            ray, close, bound, is_sine = rays[k], closeness[k], bounds[k], by_angle or k > stacks
            for t in range(samples):
                wanted = value / local[t] if is_sine else value
                ray[t] = min(wanted, np.float32(_SHORT_OF_TURNING) * np.sqrt(turning[t]))
                close[t] = turning[t] - ray[t] * ray[t]
            if step > 0:
                _closeness(ray, table, step, turning, close)
            widening = slack[k]
            for t in range(samples):
                bound[t] = ray[t] / np.sqrt(max(close[t], _TINY)) * widening
        for k in range(stacks):
            sums = stack[cdp, k], fold[cdp, k], slowness[cdp, k]
            _add_traces(amplitude[cdp], cells[cdp], bounds, k, sums)
            _average(rays, closeness, k, sums)

"""Traces at places between their samples, through a filter whose width changes along them."""

import numpy as np

from dsinv.kernels.jit import Doubles, Floats, in_place

STEPS = 64  # of a filter's table in one unit of its width
_LEAST_WEIGHT = 0.25  # in all; with less, gaps have left mostly side lobes


def filtered_at(traces: Floats, positions: Doubles, widths: Doubles, table: Doubles) -> Floats:
    """Return weighted means (cdp, row, place) of traces (cdp, row, sample), without their NaN.

    `positions` and `widths` (cdp, place) are in samples. `table` holds one half of a symmetric
    filter, and ends in zero. The mean is NaN where the position or the nearest sample is.
    """
    values = np.empty((*traces.shape[:2], positions.shape[1]), np.float32)
    _filtered_at(traces, positions, widths, table, np.empty(traces.shape[2]), values)
    return values


@in_place
def _filtered_at(
    traces: Floats,
    positions: Doubles,
    widths: Doubles,
    table: Doubles,
    weights: Doubles,
    values: Floats,
) -> None:
    cdps, rows, samples = traces.shape
    for cdp in range(cdps):
        for k in range(positions.shape[1]):
            position, width = positions[cdp, k], widths[cdp, k]
            if not 0 <= position <= samples - 1:
                for row in range(rows):
                    values[cdp, row, k] = np.nan
                continue
            reach = width * (len(table) - 1) / STEPS
            first = max(int(np.ceil(position - reach)), 0)
            stop = min(int(position + reach) + 1, samples)
            for i in range(first, stop):
                place = min(abs(i - position) / width * STEPS, len(table) - 1.000001)
                j = int(place)
                weights[i] = table[j] + (place - j) * (table[j + 1] - table[j])
            for row in range(rows):
                total = weight = 0.0
                for i in range(first, stop):
                    sample = traces[cdp, row, i]
                    if sample == sample:
                        total += weights[i] * sample
                        weight += weights[i]
                nearest = traces[cdp, row, int(position + 0.5)]
                is_sound = weight >= _LEAST_WEIGHT and nearest == nearest
                values[cdp, row, k] = total / weight if is_sound else nearest

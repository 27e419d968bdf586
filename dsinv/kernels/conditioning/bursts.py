"""Find the parts of traces that are far louder than their neighbours."""

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.jit import Doubles, Floats, helper, kernel

_NEAR_TRACES = 3  # each way: enough that a few noisy traces together are still outvoted
LEAST_TRACES = 3  # live neighbours in the gather: fewer differ by their AVO, and have no vote
_LEAST_CDPS = 2  # live neighbouring CDPs, likewise
_CDP_MAJORITY = 0.75  # more than the five in eight that lie beyond the corner of a bright spot


@helper
def _stands_out(
    power: Floats, start: Doubles, row: int, column: int, number: int, cell: int, ratio: float
) -> bool:
    """Whether a cell has `ratio` times the power of most neighbouring traces, and of most CDPs."""
    rows, columns, traces, cells = power.shape
    limit = power[row, column, number, cell] / ratio
    first = max(min(number - _NEAR_TRACES, traces - 2 * _NEAR_TRACES - 1), 0)
    live_traces = quieter = 0
    for other in range(first, min(first + 2 * _NEAR_TRACES + 1, traces)):
        value = power[row, column, other, cell]
        live_traces += other != number and value > 0
        quieter += 0 < value < limit
    if live_traces >= LEAST_TRACES and 2 * quieter <= live_traces:
        return False
    live_cdps = quieter = 0
    for i in range(max(row - 1, 0), min(row + 2, rows)):
        for j in range(max(column - 1, 0), min(column + 2, columns)):
            there = cell + int(np.rint(start[row, column] - start[i, j]))
            if (i != row or j != column) and 0 <= there < cells:
                value = power[i, j, number, there]
                live_cdps += value > 0
                quieter += 0 < value < limit
    if live_cdps >= _LEAST_CDPS:
        return quieter >= _CDP_MAJORITY * live_cdps
    return live_traces >= LEAST_TRACES


@kernel
def find_bursts(power: Floats, start: Doubles, core: float, flank: float) -> NDArray[np.bool_]:
    """Flag the cells of `power` (row, column, trace, cell) that belong to a burst.

    A burst is a run of cells that stand out by the ratio `flank`, of which one does by `core`.
    `start` (row, column) is the place of each CDP's first cell in the structure, in cells.
    """
    rows, columns, traces, cells = power.shape
    burst = np.zeros(power.shape, np.bool_)
    for row in range(rows):
        for column in range(columns):
            for number in range(traces):
                flags = burst[row, column, number]
                for cell in range(cells):
                    if flags[cell] or not _stands_out(
                        power, start, row, column, number, cell, core
                    ):
                        continue
                    flags[cell] = True
                    for step in (-1, 1):
                        k = cell + step
                        while 0 <= k < cells and _stands_out(
                            power, start, row, column, number, k, flank
                        ):
                            flags[k] = True
                            k += step
    return burst

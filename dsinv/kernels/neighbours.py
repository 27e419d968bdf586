"""Carry facies probabilities from a CDP's neighbours along the structure, but not across faults."""

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.jit import Floats, helper, kernel
from dsinv.kernels.lateral import STEEPEST_DIP, Patch, align_neighbour, box_sum

_ZERO, _ONE = np.float32(0), np.float32(1)


@helper
def _difference(
    patch: Patch, cdp: int, aligned: Floats, precision: Floats, reach: int, out: Floats
) -> None:
    """Write to `out` (time) the running mean squared difference over the noise's; NaN if dead."""
    count, sums = np.zeros(len(out), np.float32), np.zeros(len(out) + 1)
    out[:] = 0
    for stack in range(len(aligned)):
        here, weight, there = (
            patch.amplitude[cdp, 0, stack],
            patch.weight[cdp, 0, stack],
            aligned[stack],
        )
        unit = precision[stack]
        for t in range(len(out)):
            square = (there[t] - here[t]) ** 2 * unit * weight[t]
            out[t] += square if square == square else _ZERO
            count[t] += _ONE if square == square else _ZERO
    for _ in range(2):
        box_sum(out, reach, sums)
        box_sum(count, reach, sums)
    for t in range(len(out)):
        out[t] = out[t] / count[t] if count[t] > 0.5 else np.nan


@kernel
def compare(
    patch: Patch, neighbours: NDArray[np.intp], precision: Floats, reach: int
) -> tuple[Floats, Floats]:
    """Return where each sample lies in each neighbour's trace, and how the stacks differ there.

    `patch` has one column, and `neighbours` (cdp, neighbour) are its rows, or -1. `precision` is
    one over each stack's noise variance, and the difference runs over `reach` samples each way.
    Both results are (cdp, neighbour, time). The difference is NaN where either trace is dead, and
    across a fault: where a layer jumps by more than a dip could explain.
    """
    _, _, stacks, samples = patch.amplitude.shape
    places = np.zeros((*neighbours.shape, samples), np.float32)
    differences = np.full(places.shape, np.nan, np.float32)
    aligned, positions = np.empty((stacks, samples), np.float32), np.empty(samples)
    for cdp in range(len(neighbours)):
        for number, other in enumerate(neighbours[cdp]):
            if other < 0:
                continue
            align_neighbour(patch, (cdp, 0), (other, 0), 2 * reach, positions, aligned)
            difference = differences[cdp, number]
            _difference(patch, cdp, aligned, precision, reach, difference)
            offset = patch.start[other, 0] - patch.start[cdp, 0]
            for t in range(samples):
                places[cdp, number, t] = positions[t]
                if not abs(positions[t] + offset - t) <= STEEPEST_DIP:
                    difference[t] = np.nan
    return places, differences


@kernel
def carry(
    values: Floats, neighbours: NDArray[np.intp], places: Floats, ties: Floats
) -> tuple[Floats, Floats]:
    """Return the sum of the neighbours' `values` (cdp, row, cell) times their ties, and the ties'.

    `places` and `ties` are (cdp, neighbour, time). Each sample has a whole number of cells, of
    which the first is at its time. The second result is (cdp, cell).
    """
    cdps, rows, cells = values.shape
    per_sample = cells // places.shape[2]
    sums, totals = np.zeros(values.shape, np.float32), np.zeros((cdps, cells), np.float32)
    for cdp in range(cdps):
        for number, other in enumerate(neighbours[cdp]):
            for t in range(places.shape[2]):
                tie, place = ties[cdp, number, t], places[cdp, number, t] * np.float32(per_sample)
                if not (tie > 0 and 0 <= place < cells - per_sample):
                    continue
                above = np.uint64(place)
                later = tie * (place - np.float32(above))
                for part in range(per_sample):
                    cell, source = np.uint64(t * per_sample + part), above + np.uint64(part)
                    totals[cdp, cell] += tie
                    for row in range(rows):
                        there = values[other, row]
                        sums[cdp, row, cell] += (tie - later) * there[source] + later * there[
                            source + np.uint64(1)
                        ]
    return sums, totals

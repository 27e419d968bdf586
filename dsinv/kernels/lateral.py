"""Average the stacks of neighbouring CDPs along structure, but not across edges."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.jit import Doubles, Floats, helper, kernel, uncounted
from dsinv.kernels.resampling import band_limited, sample_rows
from dsinv.kernels.stratigraphy import all_matching_times, matching_times

STEEPEST_DIP = 3  # samples from one CDP to the next, where no horizon gives the dip
_ZERO, _ONE = np.float32(0), np.float32(1)


class Patch(NamedTuple):
    """The stacks of a rectangle of CDPs (row, column, ...). Times are counted in samples."""

    amplitude: Floats  # (..., stack, time); NaN where dead
    weight: Floats  # (..., stack, time): relative fold
    start: Doubles  # the time of each CDP's first sample
    horizons: Doubles  # (..., horizon), ascending


@uncounted
def box_sum(values: Floats, reach: int, sums: Doubles) -> None:
    """Replace each value by the sum of those within `reach`."""
    count = len(values)
    for t in range(count):
        sums[t + 1] = sums[t] + values[t]
    for t in range(count):
        values[t] = sums[min(t + reach + 1, count)] - sums[max(t - reach, 0)]


@helper
def _follow_dip(here: Floats, there: Floats, offset: int, reach: int, positions: Doubles) -> None:
    """Find the samples of `there` that match best, from a running misfit at each whole lag."""
    samples, sums = len(positions), np.zeros(len(positions) + 1)
    misfit = np.zeros((2 * STEEPEST_DIP + 3, samples), np.float32)
    for j in range(len(misfit)):
        lag, row, count = offset + j - STEEPEST_DIP - 1, misfit[j], np.zeros(samples, np.float32)
        for t in range(max(0, -lag), min(samples, samples - lag)):
            for k in range(len(here)):
                difference = here[k, t] - there[k, t + lag]
                if difference == difference:
                    row[t] += difference * difference
                    count[t] += 1
        for _ in range(2):
            box_sum(row, reach, sums)
            box_sum(count, reach, sums)
        for t in range(samples):
            row[t] = row[t] / count[t] if count[t] > 0.5 else np.inf
    for t in range(samples):
        j = 1 + int(np.argmin(misfit[1:-1, t]))
        above, least, below = misfit[j - 1, t], misfit[j, t], misfit[j + 1, t]
        bend = above + below - 2 * least
        fraction = min(max((above - below) / (2 * bend), -1.0), 1.0) if 0 < bend < np.inf else 0.0
        positions[t] = t + offset + j - STEEPEST_DIP - 1 + fraction


@helper
def align_neighbour(
    patch: Patch,
    cdp: tuple[int, int],
    other: tuple[int, int],
    reach: int,
    positions: Doubles,
    out: Floats,
) -> None:
    """Write to `out` the other CDP's stacks at the `positions` that match this one's samples."""
    start = patch.start[cdp]
    if patch.horizons.shape[2]:
        matching_times(
            start + np.arange(len(positions)), patch.horizons[cdp], patch.horizons[other], positions
        )
        positions -= patch.start[other]
    else:
        _follow_dip(
            patch.amplitude[cdp],
            patch.amplitude[other],
            round(start - patch.start[other]),
            reach,
            positions,
        )
    sample_rows(patch.amplitude[other], positions, out)


def aligned(patch: Patch, down: int, across: int, reach: int) -> Floats:
    """Return for each CDP the aligned stacks of the one `down` rows and `across` columns on.

    The result is shaped like `patch.amplitude`, and NaN where there is no such CDP. Without
    horizons, the dip is measured over `reach` samples each way.
    """
    rows, columns, _, samples = patch.amplitude.shape
    own_rows = range(max(0, -down), min(rows, rows - down))
    own_columns = range(max(0, -across), min(columns, columns - across))
    row, column = (np.ravel(axis).astype(int) for axis in np.meshgrid(own_rows, own_columns))
    cdps, others = (row, column), (row + down, column + across)
    # Not `align_neighbour`, as every job calls this and most need compile only half of that.
    if patch.horizons.shape[2]:
        times = patch.start[cdps][:, None] + np.arange(samples)
        positions = all_matching_times(times, patch.horizons[cdps], patch.horizons[others])
        positions -= patch.start[others][:, None]
    else:
        offsets = np.round(patch.start[cdps] - patch.start[others]).astype(int)
        positions = _follow_dips(patch.amplitude[cdps], patch.amplitude[others], offsets, reach)
    neighbours = np.full(patch.amplitude.shape, np.nan, np.float32)
    neighbours[cdps] = band_limited(patch.amplitude[others], positions)
    return neighbours


@kernel
def _follow_dips(here: Floats, there: Floats, offsets: NDArray[np.intp], reach: int) -> Doubles:
    positions = np.empty((len(here), here.shape[2]))
    for cdp in range(len(here)):
        _follow_dip(here[cdp], there[cdp], offsets[cdp], reach, positions[cdp])
    return positions


@kernel
def couple(
    patch: Patch,
    wanted: NDArray[np.bool_],
    shares: Floats,
    limits: Floats,
    precision: Floats,
    reach: int,
) -> tuple[Floats, Floats]:
    """Return the weighted mean around each `wanted` CDP, and its independent noise variance.

    `shares` and `limits` (2 r + 1, 2 r + 1) give each neighbour's weight, and the running squared
    difference, in units of noise, at which that is halved. `precision` is one over each stack's
    independent noise variance at weight one, which is also the unit of the variance returned.
    The difference runs over `reach` samples each way. Both results are shaped like the amplitudes.
    """
    rows, columns, stacks, samples = patch.amplitude.shape
    mean, variance = patch.amplitude.copy(), np.ones(patch.amplitude.shape, np.float32)
    other, total = np.empty((stacks, samples), np.float32), np.empty((stacks, samples), np.float32)
    misfit, count = np.empty(samples, np.float32), np.empty(samples, np.float32)
    positions, sums, radius = np.empty(samples), np.zeros(samples + 1), len(shares) // 2
    for i, j in np.argwhere(wanted):
        here = patch.amplitude[i, j]
        weight = patch.weight[i, j]
        out = mean[i, j]
        noise = variance[i, j]
        for k in range(stacks):
            for t in range(samples):
                out[k, t] = here[k, t] * weight[k, t]
                total[k, t] = weight[k, t]
                noise[k, t] = weight[k, t]
        for a in range(max(0, i - radius), min(rows, i + radius + 1)):
            for b in range(max(0, j - radius), min(columns, j + radius + 1)):
                share = shares[a - i + radius, b - j + radius]
                limit = limits[a - i + radius, b - j + radius]
                if share == 0 or (a == i and b == j):
                    continue
                align_neighbour(patch, (i, j), (a, b), 2 * reach, positions, other)
                # Fold changes slowly in time, so the neighbour's needs no fine alignment.
                lag = int(
                    min(
                        max(round(positions[samples // 2]) - samples // 2, 1 - samples), samples - 1
                    )
                )
                first, end = max(0, -lag), min(samples, samples - lag)
                misfit[:], count[:] = 0, 0
                for k in range(stacks):
                    weights_here = weight[k, first:end]
                    values = other[k, first:end]
                    weights_there = patch.weight[a, b, k, first + lag : end + lag]
                    values_here = here[k, first:end]
                    squares = misfit[first:end]
                    counts = count[first:end]
                    unit = precision[k]
                    for t in range(end - first):
                        square = (
                            (values[t] - values_here[t]) ** 2
                            * unit
                            * weights_here[t]
                            * weights_there[t]
                            / (weights_here[t] + weights_there[t])
                        )
                        squares[t] += square if square == square else _ZERO
                        counts[t] += _ONE if square == square else _ZERO
                for _ in range(2):
                    box_sum(misfit, reach, sums)
                    box_sum(count, reach, sums)
                for t in range(samples):
                    excess = (misfit[t] / (max(count[t], _ONE) * limit)) ** 2
                    misfit[t] = share / (_ONE + excess * excess)
                for k in range(stacks):
                    values = other[k, first:end]
                    weights_there = patch.weight[a, b, k, first + lag : end + lag]
                    trust = misfit[first:end]
                    weighted_sum = out[k, first:end]
                    weight_sum = total[k, first:end]
                    noise_sum = noise[k, first:end]
                    for t in range(end - first):
                        live = values[t] == values[t]
                        part = trust[t] * weights_there[t] if live else _ZERO
                        weighted_sum[t] += part * values[t] if live else _ZERO
                        weight_sum[t] += part
                        noise_sum[t] += part * trust[t]
        for k in range(stacks):
            for t in range(samples):
                out[k, t] /= total[k, t]
                noise[k, t] /= total[k, t] * total[k, t]
    return mean, variance

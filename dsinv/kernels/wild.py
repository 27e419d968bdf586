"""Find the samples that no wave can have made: null values, and lone spikes."""

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.jit import Floats, in_place, inlined, uncounted

NEIGHBOURS = 4  # samples each way that a spike is compared with
# Times the second largest of those neighbours. The peak of a wavelet that fills nearly all the
# band up to the Nyquist frequency has about five.
_LONE = 8
_LEAST_NEIGHBOURS = 3  # that are live, and no mute of equal values
_LEAST_SPIKE = 2  # times a usual trace's peak, which white noise does not reach by chance
_FLAT_TOP = 3  # equal samples at such a size, that start and end abruptly as clipped ones do not
_NEAR_ZERO = 0.05  # of the peak: a run of such a value is quiet rock in few bits, or a mute


@inlined
def _count_suspects(trace: Floats, peak: np.float32, bias: np.float32, nulls: Floats) -> int:
    """Nearly all traces have none, and a count is far faster than a walk."""
    count, least = np.int32(0), np.float32(_LEAST_SPIKE * peak)
    for t in range(len(trace)):
        count = np.int32(count + np.int32(abs(trace[t] - bias) > least))
    later = trace[2:]
    for t in range(len(later)):
        count = np.int32(count + np.int32(later[t] == trace[t]))
    highest, below = np.float32(-np.inf), np.int32(0)
    for null in nulls:
        highest = max(highest, null)
    for t in range(len(trace)):
        below = np.int32(below + np.int32(trace[t] <= highest))
    for null in nulls[: len(nulls) * (below > 0)]:
        for t in range(len(trace)):
            count = np.int32(count + np.int32(trace[t] == null))
    return count  # type: ignore[return-value]


@uncounted
def _is_spike(trace: Floats, t: int, bias: np.float32, ceiling: np.float32) -> bool:
    """Whether a large sample stands alone, or beside one that is above the ceiling."""
    largest = second = np.float32(0)
    live = 0
    for k in range(t - NEIGHBOURS, t + NEIGHBOURS + 1):
        size = abs(trace[k] - bias)
        if k != t and not np.isnan(size):
            live += trace[k] != trace[k - 1]
            largest, second = max(largest, size), max(second, min(largest, size))
    # A reflection that a mute has cut shows only one flank, which a spike of two samples has too.
    flank = largest if np.isnan(trace[t - 1]) or np.isnan(trace[t + 1]) else second
    is_lone = live >= _LEAST_NEIGHBOURS and abs(trace[t] - bias) > _LONE * flank
    return bool(is_lone or largest > ceiling)


@uncounted
def _mute_trace(
    trace: Floats,
    levels: tuple[np.float32, np.float32, np.float32],
    nulls: Floats,
    run: int,
    out: Floats,
    wild: NDArray[np.int32],
) -> None:
    """Set NaN in `out`, and count in `wild`. Both lack the `run` samples at each end of `trace`."""
    (peak, ceiling, bias), start = levels, 0
    while start < len(trace):
        value, end = trace[start], start + 1
        while end < len(trace) and trace[end] == value:
            end += 1
        size = abs(value - bias)
        is_run, is_quiet = end - start >= run, size <= _NEAR_ZERO * peak
        is_null, is_large = (is_run and not is_quiet) or size > ceiling, size > _LEAST_SPIKE * peak
        if is_large and end - start >= _FLAT_TOP and start > 0 and end < len(trace):
            before, after = abs(trace[start - 1] - bias), abs(trace[end] - bias)
            is_null |= not (2 * before > size or 2 * after > size)
        for null in nulls:
            is_null |= value == null
        for t in range(max(start, run), min(end, len(trace) - run)):
            is_wild = is_null or (is_large and _is_spike(trace, t, bias, ceiling))
            wild[t - run] += is_wild
            if is_wild or (is_run and bias != 0):  # a bias moves the zeros of a mute too
                out[t - run] = np.nan
        start = end


def screen_samples(
    gathers: Floats, levels: Floats, nulls: Floats, run: int
) -> tuple[Floats, NDArray[np.int32]]:
    """Mute the wild samples of gathers (cdp, trace, time), take off the bias, and apply a gain.

    `levels` (4, cdp, trace) are each trace's usual peak, its ceiling, which is over twice that, its
    bias and its gain. A sample is wild if it is one of `nulls`, one of `run` or more equal samples,
    or above the ceiling. At twice the peak it is also wild if it is alone, near one that is above
    the ceiling, or part of a flat top. The `run` samples at each end serve only as neighbours, and
    must be more than `NEIGHBOURS`. Returns the others, and how many are wild at each (cdp, time).
    """
    cdps, fold, length = gathers.shape
    screened = np.empty((cdps, fold, length - 2 * run), np.float32)
    wild = np.zeros((cdps, length - 2 * run), np.int32)
    _screen_samples(gathers, levels, nulls, run, screened, wild)
    return screened, wild


@in_place
def _screen_samples(
    gathers: Floats,
    levels: Floats,
    nulls: Floats,
    run: int,
    screened: Floats,
    wild: NDArray[np.int32],
) -> None:
    for cdp in range(len(gathers)):
        for number in range(gathers.shape[1]):
            trace, out = gathers[cdp, number], screened[cdp, number]
            peak, ceiling = levels[0, cdp, number], levels[1, cdp, number]
            bias, gain = levels[2, cdp, number], levels[3, cdp, number]
            inner = trace[run:]
            for t in range(len(out)):
                out[t] = (inner[t] - bias) * gain
            if _count_suspects(trace, peak, bias, nulls):
                _mute_trace(trace, (peak, ceiling, bias), nulls, run, out, wild[cdp])

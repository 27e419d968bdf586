"""From the words of a SEG-Y trace to samples, in which a mute is missing."""

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.jit import Floats, in_place, inlined, kernel, uncounted

Words = NDArray[np.uint32]


@inlined
def _swap_bytes(word: np.uint64) -> np.uint64:
    """Reverse the four bytes of a word."""
    low, high = np.uint64(0xFF), np.uint64(0xFF00)
    inner = (word & high) << np.uint64(8) | word >> np.uint64(8) & high
    return np.uint64(np.uint32((word & low) << np.uint64(24) | inner | word >> np.uint64(24)))


@inlined
def _decode_ibm(word: np.uint64) -> np.float32:
    """Decode to the nearest float32, or infinity. segyio errs on an unnormalised fraction."""
    sign, exponent = word >> np.uint64(31), word >> np.uint64(24) & np.uint64(127)
    # The bits of the float64 that is +-16^(exponent - 64) / 2^24.
    unit = sign << np.uint64(63) | (np.uint64(4) * exponent + np.uint64(743)) << np.uint64(52)
    fraction = np.float64(np.int32(word & np.uint64(0xFFFFFF)))
    return np.float32(fraction * np.uint64(unit).view(np.float64))


@uncounted
def _decode(words: Words, swap: bool, ibm: bool, trace: Floats) -> None:
    for i in range(len(trace)):
        word = _swap_bytes(np.uint64(words[i])) if swap else np.uint64(words[i])
        trace[i] = _decode_ibm(word) if ibm else np.uint32(word).view(np.float32)


@inlined
def _count_dead(samples: Floats) -> int:
    """Count the samples that are zero, infinite or NaN."""
    count = np.int32(0)
    for i in range(len(samples)):
        size = abs(samples[i])
        count = np.int32(count + np.int32(not ((size > 0) & (size < np.float32(np.inf)))))
    return count  # type: ignore[return-value]


@uncounted
def _blank(samples: Floats) -> None:
    for i in range(len(samples)):
        samples[i] = np.nan


@uncounted
def _mute(trace: Floats, longest_gap: int, keep_zeros: bool) -> bool:
    """Mark one trace as `mark_mutes` does, and return whether it has a live sample."""
    # Most traces have nothing but a mute at the top, and a count is far faster than a walk.
    top = _count_dead(trace)
    if not keep_zeros and _count_dead(trace[:top]) == top:
        _blank(trace[:top])
        return top < len(trace)
    quiet_from = 0
    for i in range(len(trace)):
        if abs(trace[i]) < np.inf and (keep_zeros or trace[i] != 0):
            if quiet_from < i and (quiet_from == 0 or i - quiet_from > longest_gap):
                _blank(trace[quiet_from:i])
            quiet_from = i + 1
        elif trace[i] != 0:
            trace[i] = np.nan
    _blank(trace[quiet_from:])
    return quiet_from > 0


@kernel
def mark_mutes(traces: Floats, longest_gap: int, keep_zeros: bool) -> NDArray[np.bool_]:
    """Set to NaN infinities, zeros at either end of a trace, and longer runs of zeros inside it.

    Works in place on (trace, time), and returns which traces have a live sample. `longest_gap` is
    the longest run, in samples, that stays zero. With `keep_zeros`, all zeros stay.
    """
    live = np.zeros(len(traces), np.bool_)
    for k in range(len(traces)):
        live[k] = _mute(traces[k], longest_gap, keep_zeros)
    return live


@kernel
def ibm_floats(words: Words) -> Floats:
    """Decode a row of IBM floats, in this machine's byte order, to float32."""
    samples = np.empty(len(words), np.float32)
    _decode(words, False, True, samples)
    return samples


def place_traces(
    words: Words,
    coding: tuple[int, bool, bool],
    moves: NDArray[np.intp],
    mutes: tuple[int, bool],
    slabs: Floats,
    live: NDArray[np.bool_],
) -> None:
    """Decode traces (trace, word), mark their mutes, and copy them to `slabs` (slab, row, sample).

    `coding` is the words before a trace's samples, whether to swap bytes, and whether they are IBM
    floats. Each of `moves` is a trace, its row, and the sample at which it starts. A row runs on
    from one slab to the next, and is NaN where the trace does not reach. `mutes` holds the last
    two arguments of `mark_mutes`, and `live` (row,) receives its result.
    """
    whole = np.empty(slabs.shape[0] * slabs.shape[2], np.float32)
    _place_traces(words, coding, moves, mutes, slabs, live, whole)


@in_place
def _place_traces(
    words: Words,
    coding: tuple[int, bool, bool],
    moves: NDArray[np.intp],
    mutes: tuple[int, bool],
    slabs: Floats,
    live: NDArray[np.bool_],
    whole: Floats,
) -> None:
    (header, swap, ibm), (count, _, length) = coding, slabs.shape
    for k in range(len(moves)):
        number, row, start = moves[k, 0], moves[k, 1], moves[k, 2]
        trace = whole[start : start + words.shape[1] - header]
        _decode(words[number, header:], swap, ibm, trace)
        live[row] = _mute(trace, mutes[0], mutes[1])
        _blank(whole[:start])
        _blank(whole[start + len(trace) :])
        for slab in range(count):
            part, out = whole[slab * length :], slabs[slab, row]
            for i in range(length):
                out[i] = part[i]

"""Read a source in blocks: first the headers of each, then the traces of a tile of CDPs."""

from typing import NamedTuple

import google_crc32c
import numpy as np

from dsinv.errors import InputError
from dsinv.formats.segy.geometry import cells_of
from dsinv.formats.segy.headers import DELAY, POSITION, TraceFile
from dsinv.formats.survey import Survey
from dsinv.kernels.mutes import mark_mutes
from dsinv.physics.arrays import Array

_PIECE = 4 * 2**20  # bytes in one read
_SKIPPED = 2**16  # bytes between wanted traces that are cheaper to read than to pass over
LONGEST_GAP = 15  # zeros in a row that can still be data


class Block(NamedTuple):
    """Consecutive traces of one file."""

    file: int
    first: int
    length: int


def block_length(files: tuple[TraceFile, ...]) -> int:
    """Traces in a block: 64 MiB of them, or more where that would make thousands of blocks."""
    counts = [file.layout.traces for file in files]
    length = max(2**26 // files[0].layout.stride, sum(counts) // 2000, 1)
    return min(length, 2**19, max(counts))


def blocks_of(files: tuple[TraceFile, ...]) -> list[Block]:
    length = block_length(files)
    counts = enumerate(file.layout.traces for file in files)
    return [Block(k, at, min(length, n - at)) for k, n in counts for at in range(0, n, length)]


def scan_block(file: TraceFile, block: Block) -> tuple[Array, int]:
    """The places of a block's traces, and a checksum of all its bytes."""
    layout, end = file.layout, block.first + block.length
    length, places, checksum = max(_PIECE // layout.stride, 1), [], 0
    expected = file.lengths(layout.read(0, 1))[0]
    for first in range(block.first, end, length):
        content = layout.read_bytes(first, min(length, end - first))
        traces = np.frombuffer(content, np.uint8).reshape(-1, layout.stride)
        lengths = file.lengths(traces)
        odd = np.flatnonzero(~np.isin(lengths, (expected, layout.samples, 0)))
        if odd.size:
            raise InputError(
                f"{layout.path}: trace {first + odd[0] + 1:,} claims {lengths[odd[0]]:,} samples, "
                f"not {layout.samples:,}. It is damaged there, or its traces differ in length."
            )
        places.append(file.places(traces))
        checksum = google_crc32c.extend(checksum, content)
    return np.concatenate(places), checksum


def read_cdps(
    files: tuple[TraceFile, ...],
    survey: Survey,
    positions: Array | None,
    region: tuple[slice, slice],
    found: tuple[Array, Array, Array],
) -> dict[str, Array]:
    """The variables of a gather store over a region of its grid.

    `found` holds the file, the number in it and the place of each trace in the region.
    `positions` are the offsets or angles that all CDPs share, if they do.
    """
    in_file, numbers, places = found
    rows, columns = cells_of(
        places, survey.grid.inline[region[0]], survey.grid.crossline[region[1]]
    )
    shape = survey.grid.inline[region[0]].size, survey.grid.crossline[region[1]].size
    cdp, stack = rows * shape[1] + columns, survey.domain == "stack"
    slot = (
        _ranks(cdp, places)
        if positions is None or stack
        else positions.searchsorted(places[:, POSITION])
    )
    fold = slot.max(initial=0) + 1 if stack else survey.fold
    amplitude = np.full((shape[0] * shape[1], fold, survey.time.size), np.nan, np.float32)
    live, points = np.zeros(amplitude.shape[:2], bool), np.full((*amplitude.shape[:2], 2), np.nan)
    start = np.round((places[:, DELAY] - survey.time[0]) / files[0].layout.interval).astype(int)

    for run in _runs(in_file, numbers, files[0].layout.stride):
        file, at = files[in_file[run[0]]], numbers[run]
        traces = file.layout.read(int(at[0]), int(at[-1] - at[0]) + 1)
        traces = traces if len(traces) == run.size else traces[at - at[0]]
        samples = file.layout.decode(traces)
        samples[file.dead(traces)] = np.nan
        live[cdp[run], slot[run]] = mark_mutes(samples, LONGEST_GAP, file.settings.keep_zeros)
        points[cdp[run], slot[run]] = file.coordinates(traces).T
        for first in np.unique(start[run]):
            same = slice(None) if survey.time.size == samples.shape[1] else start[run] == first
            amplitude[cdp[run][same], slot[run][same], first : first + samples.shape[1]] = samples[
                same
            ]

    variables = dict(zip(("cdp_x", "cdp_y"), _mean(points).T, strict=True))
    if stack:
        variables |= {"amplitude": _mean(amplitude), "trace_mask": live.any(axis=1)}
    else:
        variables |= {"amplitude": amplitude, "trace_mask": live}
    if positions is None and not stack:
        variables[survey.domain] = np.full(live.shape, np.nan, np.float32)
        variables[survey.domain][cdp, slot] = places[:, POSITION]
    return {name: values.reshape(*shape, *values.shape[1:]) for name, values in variables.items()}


def _ranks(cdp: Array, places: Array) -> Array:
    """Each trace's place in its CDP, by ascending offset."""
    order = np.lexsort((places[:, POSITION], cdp))
    ranks = np.empty_like(order)
    ranks[order] = np.arange(order.size) - cdp[order].searchsorted(cdp[order])
    return ranks


def _runs(in_file: Array, numbers: Array, stride: int) -> list[Array]:
    """Groups of traces that lie near enough to be read at once."""
    if numbers.size == 0:
        return []
    order = np.lexsort((numbers, in_file))
    apart = (np.diff(in_file[order]) != 0) | ((np.diff(numbers[order]) - 1) * stride > _SKIPPED)
    runs = []
    for run in np.split(order, np.flatnonzero(apart) + 1):
        piece = (numbers[run] - numbers[run[0]]) // max(_PIECE // stride, 1)
        runs += np.split(run, np.flatnonzero(np.diff(piece)) + 1)
    return runs


def _mean(values: Array) -> Array:
    """Along the second axis, without NaN; exact where all values are equal."""
    if values.shape[1] == 1:
        return values[:, 0]
    base, count = np.fmax.reduce(values, axis=1), np.isfinite(values).sum(axis=1)
    return (base + np.nansum(values - base[:, None], axis=1) / count.clip(1)).astype(values.dtype)

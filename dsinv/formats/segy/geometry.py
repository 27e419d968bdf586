"""The grid, offsets and times that the traces' places add up to, checked before any is read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from dsinv.errors import InputError
from dsinv.formats.segy.headers import CROSSLINE, DELAY, INLINE, POSITION
from dsinv.formats.segy.layout import MOST_SAMPLES
from dsinv.physics.arrays import Array

MOST_FOLD = 10_000
MOST_CDPS = 10**9
SPARSEST = 100  # grid cells for each CDP that has traces
_MOST_BINS = 1024  # offsets that are still worth an axis of their own


class GeometryError(InputError):
    """The headers' words cannot be what they were taken for."""


@dataclass(frozen=True)
class Geometry:
    inline: Array
    crossline: Array
    positions: Array | None  # the offsets or angles, if all CDPs share them
    position_range: tuple[float, float]
    fold: int  # the most traces in one CDP
    time: Array
    traces: int
    cdps: int  # that have traces
    duplicates: int  # traces that repeat another's CDP and position


def find_geometry(
    tables: Callable[[], Iterable[Array]], samples: int, interval: float, whole: bool
) -> Geometry:
    """`tables` yields the places of the traces, a block at a time; it is called twice.

    `whole` is False if they are only a sample, which may leave most of its grid empty.
    """
    distinct = [np.empty(0)] * 4
    traces, low, high = 0, np.inf, -np.inf
    for table in (table for table in tables() if len(table)):
        traces += len(table)
        low, high = min(low, table[:, POSITION].min()), max(high, table[:, POSITION].max())
        for k in range(4):
            if k != POSITION or distinct[k].size <= _MOST_BINS:
                distinct[k] = np.union1d(distinct[k], _distinct(table[:, k]))
        _check_size(distinct[INLINE].size, distinct[CROSSLINE].size, MOST_CDPS, "")
    if not traces:
        raise InputError("all its traces are dead.")
    inline, crossline = line_axis(distinct[INLINE]), line_axis(distinct[CROSSLINE])
    sparsest = SPARSEST if whole else 10 * SPARSEST
    _check_size(
        inline.size, crossline.size, min(sparsest * traces, MOST_CDPS), f"{traces:,} traces"
    )

    positions = distinct[POSITION] if distinct[POSITION].size <= _MOST_BINS else None
    fold, duplicates = _count(tables(), inline, crossline, positions)
    cdps, deepest = int(np.count_nonzero(fold)), int(fold.max())
    _check_size(inline.size, crossline.size, sparsest * cdps, f"{cdps:,} CDPs")
    if deepest > MOST_FOLD:
        raise GeometryError(f"one CDP has {deepest:,} traces; the limit is {MOST_FOLD:,}.")
    if positions is not None and (duplicates or positions.size > max(1.5 * deepest, deepest + 8)):
        positions = None
    time = time_axis(distinct[DELAY], samples, interval)
    return Geometry(
        inline, crossline, positions, (low, high), deepest, time, traces, cdps, duplicates
    )


def line_axis(numbers: Array) -> Array:
    """Evenly stepped numbers that include these, unless most of them would be empty."""
    lines = numbers.astype(np.int64)
    if lines.size == 1:
        return lines
    step = np.gcd.reduce(np.diff(lines))
    if (lines[-1] - lines[0]) // step >= 2 * lines.size:
        return lines
    return np.arange(lines[0], lines[-1] + 1, step)


def time_axis(delays: Array, samples: int, interval: float) -> Array:
    """The times that cover traces with any of these ascending delays."""
    shifts = (delays - delays[0]) / interval
    if np.abs(shifts - shifts.round()).max() > 0.01 or shifts[-1] + samples > min(
        4 * samples, MOST_SAMPLES
    ):
        raise InputError(
            f"its traces start at times from {delays[0]:g} to {delays[-1]:g} ms (byte 109), which "
            f"do not share one {interval:g} ms axis. If those are wrong, set delay = ... (--delay)."
        )
    return np.round(delays[0] + interval * np.arange(round(shifts[-1]) + samples), 9)


def cells_of(table: Array, inline: Array, crossline: Array) -> tuple[Array, Array]:
    """The row and column of each trace."""
    return inline.searchsorted(table[:, INLINE]), crossline.searchsorted(table[:, CROSSLINE])


def _check_size(inlines: int, crosslines: int, most: int, filled_by: str) -> None:
    if inlines * crosslines > most:
        limit = f"for only {filled_by}" if most < MOST_CDPS else f"past the limit of {MOST_CDPS:,}"
        raise GeometryError(f"its lines span a grid of {inlines:,} x {crosslines:,} CDPs, {limit}.")


def _count(
    tables: Iterable[Array], inline: Array, crossline: Array, positions: Array | None
) -> tuple[Array, int]:
    """The fold of each CDP, and how many traces repeat another's CDP and position."""
    fold = np.zeros(inline.size * crossline.size, np.int32)
    width = 0 if positions is None else -(-positions.size // 8)
    seen, duplicates = np.zeros(fold.size * width, np.uint8), 0  # one bit for each possible trace
    for table in tables:
        rows, columns = cells_of(table, inline, crossline)
        cell = rows * crossline.size + columns
        cells, counts = np.unique(cell, return_counts=True)
        fold[cells] += counts.astype(np.int32)
        if positions is not None:
            slots = _distinct(cell * 8 * width + positions.searchsorted(table[:, POSITION]))
            bits = (1 << (slots & 7)).astype(np.uint8)
            duplicates += len(table) - int(np.count_nonzero((seen[slots >> 3] & bits) == 0))
            np.bitwise_or.at(seen, slots >> 3, bits)
    return fold, int(duplicates)


def _distinct(values: Array) -> Array:
    """As `np.unique`, whose hashing is ten times slower on values that are nearly in order."""
    values = np.sort(values)
    return np.concatenate([values[:1], values[1:][values[1:] != values[:-1]]])

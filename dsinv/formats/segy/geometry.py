"""The grid, offsets and times that the traces' places add up to, checked before any is read."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsinv.errors import InputError
from dsinv.formats.segy.headers import CROSSLINE, INLINE, POSITION
from dsinv.formats.segy.layout import MOST_SAMPLES
from dsinv.formats.segy.settings import setting
from dsinv.formats.segy.summary import MOST_BINS, Moves, Summary, distinct
from dsinv.physics.arrays import Array

# Past these limits, the header bytes are more likely wrong than the survey so large.
MOST_FOLD = 10_000
MOST_CDPS = 10**9
SPARSEST = 100  # grid cells for each CDP that has traces
_ON_A_SAMPLE = 0.01  # share of a sample by which a trace may start off the time axis
_STEEPEST_START = 40.0  # ms between the starts of most neighbouring CDPs: no horizon is steeper


class GeometryError(InputError):
    """The headers' words cannot be what they were taken for."""


@dataclass(frozen=True)
class Geometry:
    """The line numbers, offsets (m) or angles (degrees), and times (ms) that traces cover."""

    inline: Array
    crossline: Array
    positions: Array | None  # the offsets or angles, if all CDPs share them
    position_range: tuple[float, float]
    fold: int  # the most traces in one CDP
    time: Array
    traces: int
    cdps: int  # that have traces
    duplicates: int  # traces that repeat another's CDP and position
    start_range: tuple[float, float]  # ms: the earliest and latest start of a trace
    between_samples: bool  # whether any starts between the samples of `time`
    moves: Moves  # which show how the traces are sorted


class Axes(NamedTuple):
    """The lines of a grid or of a part of it, and all offsets or angles unless those are many."""

    inline: Array
    crossline: Array
    positions: Array | None


@dataclass(frozen=True)
class Counts:
    """What the traces of some CDPs come to. Those of other CDPs can be added."""

    traces: int = 0
    cdps: int = 0  # that have traces
    fold: int = 0  # the most traces in one CDP
    duplicates: int = 0  # traces that repeat another's CDP and position

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            traces=self.traces + other.traces,
            cdps=self.cdps + other.cdps,
            fold=max(self.fold, other.fold),
            duplicates=self.duplicates + other.duplicates,
        )


def combine_summaries(summaries: Iterable[Summary]) -> Summary:
    """Add up summaries, and stop as soon as their lines are too many to be line numbers."""
    total = Summary()
    for summary in summaries:
        total += summary
        _check_size(total.inlines.size, total.crosslines.size, MOST_CDPS, "")
    return total


def find_geometry(
    summary: Summary, count: Callable[[Axes], Counts], interval: float, whole: bool
) -> Geometry:
    """Find the geometry of some traces, and refuse one too large or too sparse to be right.

    `count` counts the traces of the `summary` on a grid. Their samples are `interval` ms apart.
    `whole` is False if they are only a sample of the traces, which may leave most of its grid
    empty.
    """
    traces = summary.traces
    if not traces:
        raise InputError("all its traces are dead.")
    inline, crossline = line_axis(summary.inlines), line_axis(summary.crosslines)
    sparsest = SPARSEST if whole else 10 * SPARSEST
    _check_size(
        inline.size, crossline.size, min(sparsest * traces, MOST_CDPS), f"{traces:,} traces"
    )

    positions = summary.positions if summary.positions.size <= MOST_BINS else None
    counts = count(Axes(inline, crossline, positions))
    _check_size(inline.size, crossline.size, sparsest * counts.cdps, f"{counts.cdps:,} CDPs")
    if counts.fold > MOST_FOLD:
        raise GeometryError(f"one CDP has {counts.fold:,} traces; the limit is {MOST_FOLD:,}.")
    # A shared axis of offsets cannot hold repeats, and is not worth many empty traces.
    if positions is not None and (
        counts.duplicates or positions.size > max(1.5 * counts.fold, counts.fold + 8)
    ):
        positions = None
    time, between_samples = _time_axis(summary, interval)
    return Geometry(
        inline=inline,
        crossline=crossline,
        positions=positions,
        position_range=(summary.least_position, summary.greatest_position),
        fold=counts.fold,
        time=time,
        traces=traces,
        cdps=counts.cdps,
        duplicates=counts.duplicates,
        start_range=(min(summary.starts).delay, max(summary.starts).delay),
        between_samples=between_samples,
        moves=summary.moves,
    )


def count_traces(tables: Iterable[Array], axes: Axes) -> Counts:
    """Count the traces whose places (trace, 4) are in `tables`. All must lie on the `axes`."""
    inline, crossline, positions = axes
    fold = np.zeros(inline.size * crossline.size, np.int32)
    width = 0 if positions is None else math.ceil(positions.size / 8)  # bytes for each CDP
    seen = np.zeros(fold.size * width, np.uint8)  # one bit for each possible trace
    duplicates = 0
    for table in tables:
        rows, columns = cells_of(table, inline, crossline)
        cell = rows * crossline.size + columns
        cells, counts = np.unique(cell, return_counts=True)
        fold[cells] += counts.astype(np.int32)
        if positions is not None:
            slots = distinct(cell * 8 * width + positions.searchsorted(table[:, POSITION]))
            bits = (1 << (slots & 7)).astype(np.uint8)
            duplicates += len(table) - int(np.count_nonzero((seen[slots >> 3] & bits) == 0))
            np.bitwise_or.at(seen, slots >> 3, bits)
    return Counts(
        traces=int(fold.sum()),
        cdps=int(np.count_nonzero(fold)),
        fold=int(fold.max()),
        duplicates=duplicates,
    )


def line_axis(numbers: Array) -> Array:
    """Give evenly stepped line numbers that include these, unless most of them would be empty."""
    lines = numbers.astype(np.int64)
    if lines.size == 1:
        return lines
    step = np.gcd.reduce(np.diff(lines))
    if (lines[-1] - lines[0]) // step >= 2 * lines.size:
        return lines
    return np.arange(lines[0], lines[-1] + 1, step)


def first_samples(delays: Array, first_time: float, interval: float) -> tuple[Array, Array]:
    """Find where traces with these delays (ms) start on a time axis.

    Returns the first sample of the axis that each reaches, and by what share of a sample that lies
    after the trace's own first. The share is zero unless it starts between samples.
    """
    shifts = (delays - first_time) / interval
    first = np.ceil(shifts - _ON_A_SAMPLE).astype(int)
    return first, np.where(first - shifts > _ON_A_SAMPLE, first - shifts, 0)


def cells_of(table: Array, inline: Array, crossline: Array) -> tuple[Array, Array]:
    """Find the row and column (trace,) on these lines of each place in a table (trace, 4)."""
    return inline.searchsorted(table[:, INLINE]), crossline.searchsorted(table[:, CROSSLINE])


def inside(table: Array, inline: Array, crossline: Array) -> Array:
    """Tell which places in a table (trace, 4) lie within these lines. No blank one does."""
    rows = (table[:, INLINE] >= inline[0]) & (table[:, INLINE] <= inline[-1])
    return rows & (table[:, CROSSLINE] >= crossline[0]) & (table[:, CROSSLINE] <= crossline[-1])


def _check_size(inlines: int, crosslines: int, most: int, filled_by: str) -> None:
    if inlines * crosslines > most:
        limit = f"for only {filled_by}" if most < MOST_CDPS else f"past the limit of {MOST_CDPS:,}"
        raise GeometryError(f"its lines span a grid of {inlines:,} x {crosslines:,} CDPs, {limit}.")


def _time_axis(summary: Summary, interval: float) -> tuple[Array, bool]:
    """The times (ms) that cover all traces, and whether any starts between them."""
    delays, lengths = np.array(sorted(summary.starts)).T
    first_time = delays.min()
    between_samples = bool(first_samples(delays, first_time, interval)[1].any())
    if between_samples:
        first_time = interval * math.ceil(first_time / interval - _ON_A_SAMPLE)
    length = int((first_samples(delays, first_time, interval)[0] + lengths).max())
    # Such starts are those of a window around a horizon, if neighbours start at nearly one time.
    is_odd = between_samples or length > 4 * lengths.max()
    if length > MOST_SAMPLES or (is_odd and summary.usual_jump > _STEEPEST_START):
        raise InputError(
            f"its traces start at times from {delays.min():g} to {delays.max():g} ms (byte 109), "
            f"which neither share one {interval:g} ms axis nor follow a horizon. If those are "
            f"wrong, set {setting('delay')}."
        )
    return np.round(first_time + interval * np.arange(length), 9), between_samples

"""Small summaries of the places of many traces, which add up to that of a survey in any order."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dsinv.formats.segy.headers import CROSSLINE, DELAY, INLINE, POSITION
from dsinv.physics.arrays import Array

MOST_BINS = 1024  # offsets that are still worth an axis of their own
_SPANS = 8  # of inlines, and of crosslines, in a footprint


class Start(NamedTuple):
    """When some traces start, and how long they are."""

    delay: float  # ms
    samples: int


@dataclass(frozen=True)
class Moves:
    """How often the next trace in the file is of another CDP, by where that CDP lies."""

    along_inline: int = 0  # on the same inline
    along_crossline: int = 0  # on the same crossline
    elsewhere: int = 0

    @property
    def total(self) -> int:
        """Count the moves of all kinds."""
        return self.along_inline + self.along_crossline + self.elsewhere

    def __add__(self, other: "Moves") -> "Moves":
        return Moves(
            along_inline=self.along_inline + other.along_inline,
            along_crossline=self.along_crossline + other.along_crossline,
            elsewhere=self.elsewhere + other.elsewhere,
        )


@dataclass(frozen=True)
class Summary:
    """The distinct values in the places of some traces. The default is that of no traces."""

    traces: int = 0
    inlines: Array = field(default_factory=lambda: np.empty(0))
    crosslines: Array = field(default_factory=lambda: np.empty(0))
    positions: Array = field(default_factory=lambda: np.empty(0))  # cut off past `MOST_BINS` + 1
    least_position: float = np.inf
    greatest_position: float = -np.inf
    starts: frozenset[Start] = frozenset()
    usual_jump: float = 0.0  # ms between the starts of neighbouring CDPs, where that is greatest
    moves: Moves = Moves()

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(
            traces=self.traces + other.traces,
            inlines=_union(self.inlines, other.inlines),
            crosslines=_union(self.crosslines, other.crosslines),
            positions=_union(self.positions, other.positions)[: MOST_BINS + 1],
            least_position=min(self.least_position, other.least_position),
            greatest_position=max(self.greatest_position, other.greatest_position),
            starts=self.starts | other.starts,
            usual_jump=max(self.usual_jump, other.usual_jump),
            moves=self.moves + other.moves,
        )


def summarise(places: Array, samples: int) -> Summary:
    """Summarise the `places` (trace, 4) of consecutive traces, of which none is blank."""
    if len(places) == 0:
        return Summary()
    positions, delays = distinct(places[:, POSITION]), distinct(places[:, DELAY])
    return Summary(
        traces=len(places),
        inlines=distinct(places[:, INLINE]),
        crosslines=distinct(places[:, CROSSLINE]),
        positions=positions[: MOST_BINS + 1],
        least_position=float(positions[0]),
        greatest_position=float(positions[-1]),
        starts=frozenset(Start(delay, samples) for delay in delays.tolist()),
        usual_jump=_usual_jump(places) if delays.size > 1 else 0.0,
        moves=_moves(places),
    )


def footprint(summary: Summary) -> Array:
    """Give a few spans of lines that hold all the traces; NaN for a span that is not needed.

    The axes are: inlines or crosslines, span, and first or last line. One span would not do, as a
    block of an offset-sorted file may hold the last lines of one offset and the first of the next.
    """
    spans = np.full((2, _SPANS, 2), np.nan)
    for axis, lines in enumerate((summary.inlines, summary.crosslines)):
        if lines.size:
            before_widest_gaps = np.sort(np.argsort(np.diff(lines))[-(_SPANS - 1) :])
            for k, span in enumerate(np.split(lines, before_widest_gaps + 1)):
                spans[axis, k] = span[0], span[-1]
    return spans


def may_hold(footprints: Array, inline: Array, crossline: Array) -> Array:
    """Tell which of some `footprints` (block, ...) reach a rectangle of these lines."""

    def reach(spans: Array, lines: Array) -> Array:
        return np.asarray(((spans[..., 0] <= lines[-1]) & (spans[..., 1] >= lines[0])).any(axis=1))

    return reach(footprints[:, 0], inline) & reach(footprints[:, 1], crossline)


def distinct(values: Array) -> Array:
    """As `np.unique`, whose hashing is ten times slower on values that are nearly in order."""
    values = np.sort(values)
    return np.concatenate([values[:1], values[1:][values[1:] != values[:-1]]])


def _union(first: Array, second: Array) -> Array:
    return distinct(np.concatenate([first, second]))


def _usual_jump(places: Array) -> float:
    """The median difference in ms between the starts of neighbouring CDPs."""
    order = np.lexsort(places[:, [CROSSLINE, INLINE]].T)
    steps = np.diff(places[order], axis=0)
    jumps = np.abs(steps[steps[:, :POSITION].any(axis=1), DELAY])
    return float(np.median(jumps)) if jumps.size else 0.0


def _moves(places: Array) -> Moves:
    other_inline = np.diff(places[:, INLINE]) != 0
    other_crossline = np.diff(places[:, CROSSLINE]) != 0
    return Moves(
        along_inline=int(np.count_nonzero(other_crossline & ~other_inline)),
        along_crossline=int(np.count_nonzero(other_inline & ~other_crossline)),
        elsewhere=int(np.count_nonzero(other_inline & other_crossline)),
    )

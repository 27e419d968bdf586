"""The words of trace headers that place a trace."""

import itertools
from dataclasses import dataclass

import numpy as np
import segyio

from dsinv.formats.segy.layout import Layout
from dsinv.formats.segy.settings import SegySettings, Word
from dsinv.physics.arrays import Array

DEFAULT_BYTES: dict[Word, int] = {"inline": 189, "crossline": 193, "offset": 37, "x": 181, "y": 185}
CDP_BYTE = 21
INLINE, CROSSLINE, POSITION, DELAY = range(4)  # the columns of `TraceFile.places`

_STARTS = sorted(int(field) for field in segyio.TraceField.enums())
_STANDARD_SIZES = {start: end - start for start, end in itertools.pairwise(_STARTS)}


def word_size(byte: int) -> int:
    """That of the standard word. Past byte 180, where vendors differ, an aligned word has four."""
    if byte > 237 or (byte > 180 and byte % 4 == 3):
        return 2
    return 2 if byte <= 180 and _STANDARD_SIZES.get(byte) == 2 else 4


def word(traces: Array, byte: int, size: int, order: str) -> Array:
    """One header word of each trace (trace, byte). Bytes count from 1."""
    return traces[:, byte - 1 : byte - 1 + size].view(f"{order}i{size}")[:, 0].astype(np.int64)


@dataclass(frozen=True)
class TraceFile:
    """A file, and how to read its headers."""

    layout: Layout
    settings: SegySettings
    angle: float | None = None  # of a partial stack
    one_line: bool = False  # a 2-D line, whose CDP numbers are the crosslines

    def byte(self, name: Word) -> int:
        default = CDP_BYTE if self.one_line and name == "crossline" else DEFAULT_BYTES[name]
        return getattr(self.settings, f"{name}_byte") or default

    def word(self, name: Word) -> tuple[int, int]:
        """The first byte and the size of a word."""
        return self.byte(name), self.settings.word_sizes.get(name) or word_size(self.byte(name))

    def named(self, traces: Array, name: Word) -> Array:
        return word(traces, *self.word(name), self.layout.order)

    def places(self, traces: Array) -> Array:
        """Inline, crossline, offset or angle, and delay of each trace; NaN for a blank dead one."""
        scale = self.settings.offset_scale
        scale *= 1 if self.settings.domain == "angle" else self.layout.metres
        position = scale * self.named(traces, "offset") if self.angle is None else self.angle
        delay = np.asarray(self.settings.delay)
        if self.settings.delay is None:
            scalar = self._short(traces, 215) if self.layout.start else 0
            delay = scaled_delay(self._short(traces, 109), scalar)
        lines = self.named(traces, "inline"), self.named(traces, "crossline")
        places = np.stack(np.broadcast_arrays(*lines, position, delay), axis=1).astype(float)
        places[self.dead(traces) & ~places[:, :3].any(axis=1) & ~traces[:, 180:188].any(axis=1)] = (
            np.nan
        )
        return places

    def coordinates(self, traces: Array) -> Array:
        """x and y (2, trace) in m; NaN where the headers have none, or have degrees."""
        points = np.array([self.named(traces, "x"), self.named(traces, "y")], float)
        if not (self.settings.x_byte or self.settings.y_byte):
            ends = np.array([word(traces, byte, 4, self.layout.order) for byte in (73, 77, 81, 85)])
            both = ends[:2].any(axis=0) & ends[2:].any(axis=0)
            midpoints = (ends[:2] + ends[2:]) / (1 + both)
            # SU keeps other things where SEG-Y has the CDP's coordinates.
            points = np.where(points.any(axis=0) & bool(self.layout.start), points, midpoints)
        unknown = ~points.any(axis=0) | np.isin(self._short(traces, 89), (2, 3, 4))
        return (
            np.where(unknown, np.nan, _scaled(points, self._short(traces, 71))) * self.layout.metres
        )

    def dead(self, traces: Array) -> Array:
        return np.isin(self._short(traces, 29), (2, 3))

    def lengths(self, traces: Array) -> Array:
        return self._short(traces, 115) & 0xFFFF

    def _short(self, traces: Array, byte: int) -> Array:
        return word(traces, byte, 2, self.layout.order)


def placed(places: Array) -> Array:
    return places[np.isfinite(places[:, INLINE])]


def scaled_delay(delay: Array, scalar: Array | int) -> Array:
    """Before revision 1 the scalar's bytes were free, so only its legal values count."""
    return _scaled(delay.astype(float), scalar * np.isin(np.abs(scalar), (1, 10, 100, 1000, 10000)))


def _scaled(values: Array, scalar: Array) -> Array:
    """A positive scalar multiplies and a negative one divides; zero is one."""
    return values * np.maximum(scalar, 1) / np.maximum(-scalar, 1)

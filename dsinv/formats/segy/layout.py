"""Where the traces of a SEG-Y or SU file lie, and how their samples are coded."""

import struct
from dataclasses import dataclass

import numpy as np

from dsinv.errors import InputError
from dsinv.formats import files
from dsinv.formats.segy import samples as coding
from dsinv.physics.arrays import Array

TEXT, FILE_HEADER, TRACE_HEADER = 3200, 3600, 240  # bytes
SUFFIXES = (".sgy", ".segy", ".seg", ".su")
ZEROS_ARE_DATA = "DSINV: ZEROS IN LIVE TRACES ARE VALUES, NOT MUTES"  # a line of an export
MOST_SAMPLES = 100_000  # in a trace; a larger count is taken for a damaged header


@dataclass(frozen=True)
class Layout:
    """Where a file's traces lie, how many there are, and how their samples are coded."""

    path: str
    order: str  # ">" or "<"
    format: int  # the standard's code
    samples: int
    start: int  # the byte at which the first trace begins
    header: int = TRACE_HEADER  # bytes before each trace's samples
    traces: int = 0
    interval: float = 0.0  # ms
    metres: float = 1.0  # in the file's unit of length
    text: str = ""

    @property
    def is_su(self) -> bool:
        """Tell whether this is an SU file, which has no file header."""
        return self.start == 0

    @property
    def has_integers(self) -> bool:
        """Tell whether the samples are whole numbers, and not floats."""
        return self.format not in coding.FLOATS

    @property
    def stride(self) -> int:
        """Give the bytes of one trace, with its headers."""
        return self.header + self.samples * coding.SIZES[self.format]

    def read_bytes(self, first: int, count: int) -> bytes:
        """Read `count` whole traces from number `first`, which counts from 0."""
        content = files.read_range(self.path, self.start + first * self.stride, count * self.stride)
        return self._whole(content, count)

    def read(self, first: int, count: int) -> Array:
        """Read `count` whole traces from number `first`, as bytes (trace, byte)."""
        return np.frombuffer(self.read_bytes(first, count), np.uint8).reshape(count, self.stride)

    def decode(self, traces: Array) -> Array:
        """Decode whole traces (trace, byte) to float32 samples (trace, time)."""
        return coding.decode(traces[:, self.header :], self.format, self.order)

    def words(self, traces: Array) -> tuple[Array, tuple[int, bool, bool]]:
        """Give traces as the `words` (trace, word) and `coding` that `place_traces` takes.

        That kernel decodes only floats of four bytes, so other formats are decoded here.
        """
        if self.format not in (coding.IBM, coding.IEEE):
            return as_words(self.decode(traces))
        words = traces.view(np.uint32)
        words.flags.writeable = False
        swap = not np.dtype(f"{self.order}u4").isnative
        return words, (self.header // 4, swap, self.format == coding.IBM)

    def sample(self, runs: int, run_length: int) -> Array:
        """Read `runs` runs of whole traces (trace, byte), spread from the first to the last."""
        if self.traces <= runs * run_length:
            return self.read(0, self.traces)
        firsts = self.sample_numbers(runs, run_length)[::run_length].tolist()
        starts = [self.start + first * self.stride for first in firsts]
        contents = files.read_ranges(self.path, starts, run_length * self.stride)
        joined = bytearray().join(self._whole(content, run_length) for content in contents)
        return np.frombuffer(joined, np.uint8).reshape(-1, self.stride)

    def sample_numbers(self, runs: int, run_length: int) -> Array:
        """Give the number (trace,) from 0 of each trace that `sample` reads."""
        if self.traces <= runs * run_length:
            return np.arange(self.traces)
        starts = np.linspace(0, self.traces - run_length, runs).astype(int)
        return (starts[:, None] + np.arange(run_length)).ravel()

    def _whole(self, content: bytes, count: int) -> bytes:
        if len(content) != count * self.stride:
            raise InputError(f"{self.path}: the file has shrunk while it was being read.")
        return content


def as_words(samples: Array) -> tuple[Array, tuple[int, bool, bool]]:
    """Give float32 samples (trace, time) in the form of `Layout.words`."""
    words = samples.view(np.uint32)
    words.flags.writeable = False  # as those of a file are, so that one compiled kernel serves both
    return words, (0, False, False)


def decode_text(block: bytes) -> str:
    """Decode a text header to lines, from EBCDIC or ASCII. What is not printable is a space."""
    readings = [block.decode("latin-1"), block.decode("cp037")]
    text = max(readings, key=lambda t: sum(c == " " or (c.isascii() and c.isalnum()) for c in t))
    text = "".join(c if c.isascii() and c.isprintable() else " " for c in text)
    return "\n".join(text[k : k + 80].rstrip() for k in range(0, len(text), 80)).rstrip()


def samples_in_trace(path: str, order: str, start: int) -> int:
    """Read how many samples the trace header at byte `start` claims; -1 if there is none."""
    word = files.read_range(path, start + 114, 2)
    return struct.unpack(f"{order}H", word)[0] if len(word) == 2 else -1

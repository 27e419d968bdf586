"""Keep the decoded chunks of some CDPs, while a task works through them piece by piece."""

from typing import Any

import numpy as np

from dsinv.formats.stores.zarr_store import read_region
from dsinv.physics.arrays import Array
from dsinv.survey.regions import Region, within


class HeldChunks:
    """Slices like a stored array (inline, crossline, ..., last axis), but only inside `region`.

    Each chunk is read once, when it is first needed. `step` is its length along the last axis.
    """

    def __init__(self, path: str, array: Any, region: Region, step: int) -> None:
        self._path, self._array, self._region, self._step = path, array, region, step
        self.shape, self.ndim = array.shape, array.ndim
        self._slabs: dict[range, Array] = {}  # by their samples, which follow on without a gap

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        last = index[-1] if len(index) == self.ndim else slice(None)
        start, stop, _ = last.indices(self.shape[-1])
        self._hold(start, stop)
        rows, columns = within((index[0], index[1]), self._region)
        parts = []
        for samples in sorted(self._slabs, key=lambda samples: samples.start):
            wanted = slice(max(start - samples.start, 0), max(stop - samples.start, 0))
            parts.append(self._slabs[samples][rows, columns, ..., wanted])
        return np.concatenate(parts, axis=-1)

    def _hold(self, start: int, stop: int) -> None:
        """Read the whole chunks above and below those that are held, as far as these samples."""
        top = start - start % self._step
        base = min(stop + -stop % self._step, self.shape[-1])
        held_top = min((samples.start for samples in self._slabs), default=top)
        held_base = max((samples.stop for samples in self._slabs), default=top)
        for samples in (range(top, held_top), range(held_base, base)):
            if samples:
                traces = [slice(None)] * (self.ndim - 3)
                region = (*self._region, *traces, slice(samples.start, samples.stop))
                self._slabs[samples] = read_region(self._path, self._array, region)

"""Layers that were tracked through the seismic, which stand in for horizons in the background."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dsinv.formats.stores.records import Record, stored
from dsinv.physics.arrays import Array
from dsinv.physics.lattice import between_nodes


@dataclass(frozen=True)
class SeismicLayers(Record):
    """Surfaces that follow the seismic dip, on a coarse lattice of CDPs."""

    inline: Array = stored("layer_inline", "layer_inline", "1", "Inline of the layers' lattice")
    crossline: Array = stored(
        "layer_crossline", "layer_crossline", "1", "Crossline of the layers' lattice"
    )
    time: Array = stored(
        "layer_time",
        "layer_inline layer_crossline layer",
        "ms",
        "Time of a surface that follows the seismic dip",
    )

    @classmethod
    def none(cls) -> Self:
        """No layers, so that the background follows the horizons, or else lies flat."""
        return cls(np.zeros(1), np.zeros(1), np.empty((1, 1, 0)))

    @property
    def count(self) -> int:
        """The number of surfaces."""
        return self.time.shape[-1]

    def at(self, lines: Array) -> Array:
        """The ascending times in ms (cdp, layer) at inlines and crosslines (cdp, 2)."""
        return between_nodes(self.inline, self.crossline, self.time, lines)

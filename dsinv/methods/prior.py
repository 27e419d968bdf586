"""What is expected before a CDP is inverted: of its rocks, and of its stacks."""

from dataclasses import dataclass

import numpy as np

from dsinv.earth.background_error import BackgroundError
from dsinv.earth.scatter import LocalScatter
from dsinv.formats.stores.records import Record, nested, stored
from dsinv.physics.arrays import Array


@dataclass(frozen=True)
class Prior(Record):
    """The statistics of the rocks about the background, from the logs at seismic sampling."""

    nu: float = stored("nu", "", "1", "Exponent of ray impedance")
    mean_logs: Array = stored("mean_logs", "parameter", "1", "Mean ln of vp, vs and density")
    model_covariance: Array = stored(
        "model_covariance",
        "parameter other_parameter",
        "1",
        "Covariance of ln vp, vs and density about the background",
    )
    correlation_ranges: Array = stored(
        "correlation_ranges", "correlation_term", "ms", "Ranges of their correlation in time"
    )
    correlation_share: float = stored("correlation_share", "", "1", "Share of its first term")
    unchecked_covariance: Array = stored(
        "unchecked_covariance",
        "parameter other_parameter",
        "1",
        "Covariance of the errors that no well can show",
    )

    background_covariance: Array = stored(
        "background_covariance",
        "parameter other_parameter",
        "1",
        "Covariance of the background's error that the other two hold already",
    )
    scatter: LocalScatter = nested(LocalScatter)
    background_error: BackgroundError = nested(BackgroundError)

    @property
    def mean_rock(self) -> Array:
        """The geometric means of vp and vs in m/s, and of density in g/cm³."""
        return np.exp(self.mean_logs)


@dataclass(frozen=True)
class ReferenceCdp(Record):
    """The median CDP, over all the times that were calibrated on."""

    weight: Array = stored("typical_weight", "stack tie_sample", "1", "Median weight")
    ray_parameter: Array = stored(
        "typical_ray_parameter", "stack tie_sample", "s/km", "Median ray parameter"
    )
    background: Array = stored(
        "typical_background", "parameter tie_sample", "1", "Median ln of the background"
    )
    middle: int = stored("typical_middle", "", "1", "Its sample in the middle of the window")
    signal_range: Array = stored(
        "signal_range", "line_axis", "1", "Line numbers over which the rocks change"
    )
    noise_range: Array = stored(
        "noise_range", "line_axis", "1", "Line numbers over which the noise changes"
    )

    def samples_for(self, count: int) -> Array:
        """Those of its samples that match a trace of so many, as near the window as they fit."""
        length = self.weight.shape[1]
        room = length - count
        first = np.clip(self.middle - count // 2, 0, room) if room >= 0 else room // 2
        return (first + np.arange(count)).clip(0, length - 1)

"""How the calibration fares at each well, blind or not."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from dsinv.formats.records import Record, stored
from dsinv.notes import warn
from dsinv.physics.arrays import Array

POOR_TIE = 0.5


@dataclass(frozen=True)
class Ties(Record):
    well: Array = stored("well", "1", "Name of the well")
    blind: Array = stored("well", "1", "Whether the well was kept out of all estimates")
    well_lines: Array = stored("well line_axis", "1", "Inline and crossline, amid the window")
    wavelet_phase: float = stored("", "degree", "Constant phase that fits the wells best")
    tie_shift: Array = stored("well", "ms", "Shift to add to the well's times")
    tie_correlation: Array = stored("well stack", "1", "Correlation of synthetic and stack")
    tie_time: Array = stored("well tie_sample", "ms", "Two-way time")
    tie_inside: Array = stored("well tie_sample", "1", "Whether the sample is inside the window")
    tie_stacks: Array = stored("well stack tie_sample", "1", "Stacks along the well")
    tie_synthetics: Array = stored("well stack tie_sample", "1", "Synthetics from the logs")


@dataclass(frozen=True)
class AtWells(Record):
    property: Array = stored("property", "1", "Name of the property")
    well_log: Array = stored("well property tie_sample", "1", "ln of the log at seismic sampling")
    well_background: Array = stored("well property tie_sample", "1", "ln of the background")
    well_result: Array = stored("well property tie_sample", "1", "ln of the inverted property")
    well_log_std: Array = stored("well property tie_sample", "1", "Its standard deviation")
    well_synthetics: Array = stored("well stack tie_sample", "1", "Stacks modelled from the result")


def warn_of_poor_ties(ties: Ties, max_shift: float) -> None:
    for name, shift, fits in zip(ties.well, ties.tie_shift, ties.tie_correlation, strict=True):
        if np.isnan(fits).all():
            warn(
                f"Well {name} cannot be tied: too little of its log lies over live seismic in the "
                "window. Check its checkshots, and the unit of its depths."
            )
        elif np.nanmedian(fits) < POOR_TIE:
            warn(
                f"Well {name} ties poorly (correlation {np.nanmedian(fits):.2f}). Check its place, "
                "checkshots and logs."
            )
        elif 0 < 0.95 * max_shift <= abs(shift):
            warn(f"Well {name} is shifted by {shift:+.0f} ms, the limit (key: wavelet.max_shift).")


def errors_at_wells(calibration: xr.Dataset) -> xr.Dataset:
    """RMS error in percent (well, property) of the `result` and the `background`, in the window."""
    both = (
        calibration["tie_inside"] & (calibration["well_log"] + calibration["well_result"]).notnull()
    )
    count = both.sum("tie_sample")
    errors = {}
    for name in ("result", "background"):
        squares = ((calibration[f"well_{name}"] - calibration["well_log"]) ** 2).where(both, 0)
        errors[name] = 100 * (squares.sum("tie_sample") / count.where(count > 0)) ** 0.5
    return xr.Dataset(errors).transpose("well", "property")

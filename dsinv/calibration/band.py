"""The interval at which a survey is inverted, which follows its band and not its sampling.

Samples beyond those that the band needs tell nothing more. But the cost of ties and inversions
grows with the cube of their number, and the methods would count their noise as independent.
"""

import math
from dataclasses import replace

import numpy as np

from dsinv.calibration.inputs import read_inputs
from dsinv.earth.structure import Structure
from dsinv.formats.stores.decimation import Decimation
from dsinv.formats.stores.gathers import Gathers
from dsinv.job.model import Job
from dsinv.job.tables import gather_sets
from dsinv.members.inputs import Inputs
from dsinv.notes import inferred
from dsinv.physics.arrays import Array
from dsinv.physics.wavelets.spectra import UNALIASED, highest_signal_frequency
from dsinv.survey.regions import Region

_USUAL_INTERVALS = 2.0, 4.0  # ms. These are cheap, and are kept; none gets a coarser one
_NEAR_PERCENTILE = 20  # of the offsets or angles: the near stack, which has the widest band
_MARGIN = 200.0  # ms that are measured above and below the window
# Samples that are left in the window, and in a trace. With fewer, the ends would be much of it, and
# there is little cost to save.
_LEAST_IN_WINDOW, _LEAST_IN_TRACE = 16, 128


def choose_decimation(
    gathers: Gathers, structure: Structure, result: Structure, regions: list[Region]
) -> Decimation | None:
    """Find the coarsest samples that hold the band of some regions; None if all are needed.

    The band is measured over the times of `structure`. The `result` keeps the stored samples.
    """
    longest = min(_USUAL_INTERVALS[1], result.window_samples * result.dt / _LEAST_IN_WINDOW)
    window = slice(*gathers.survey.time.searchsorted(structure.time[[0, -1]] + [-_MARGIN, _MARGIN]))
    surveys = [each.survey for each in gathers.sets.values()]
    intervals = [_interval("seismic", gathers, regions, window, longest)]
    for section, other in gathers.others.items():
        below_top = slice(other.survey.time.searchsorted(structure.time[0]), None)
        name = gather_sets()[section].label("seismic")
        intervals.append(_interval(name, other, regions, below_top, longest))
    if intervals == [survey.dt for survey in surveys]:
        return None
    origins = [survey.time[0] for survey in surveys]
    return Decimation(np.array(origins), np.array(intervals), result.time)


def inputs_at_samples(job: Job, inputs: Inputs, gathers: Gathers) -> Inputs:
    """The same inputs, with the logs at the interval of decimated gathers."""
    surveys = {section: each.survey for section, each in gathers.sets.items()}
    return replace(
        read_inputs(job, surveys, inputs, inputs.is_trial), window=inputs.window, span=inputs.span
    )


def _interval(
    name: str, gathers: Gathers, regions: list[Region], times: slice, longest: float
) -> float:
    """The stored interval in ms, doubled as often as the band allows and up to `longest`."""
    dt = gathers.survey.dt
    if dt >= _USUAL_INTERVALS[0]:
        return dt
    stacks = np.concatenate([_near_stacks(gathers, region, times) for region in regions])
    highest = highest_signal_frequency(stacks, dt)
    longest = min(longest, UNALIASED / highest, dt * gathers.survey.time.size / _LEAST_IN_TRACE)
    doublings = math.floor(math.log2(longest / dt))
    if doublings < 1:
        return dt
    interval = dt * 2**doublings
    inferred(
        f"The band of the {name} ends at {highest:.0f} Hz, so it is inverted every "
        f"{interval:g} ms, and not every {dt:g} ms. The cubes keep the seismic's samples."
    )
    return interval


def _near_stacks(gathers: Gathers, region: Region, times: slice) -> Array:
    """The mean (cdp, time) of the nearest live traces of each CDP; NaN where there is none."""
    amplitude, positions = gathers.read(*region, times)
    stacks = np.full((*amplitude.shape[:2], amplitude.shape[-1]), np.nan)
    for cdp in np.ndindex(stacks.shape[:2]):
        live, distance = np.isfinite(amplitude[cdp]).any(axis=1), np.abs(positions[cdp])
        if live.any():
            near = live & (distance <= np.percentile(distance[live], _NEAR_PERCENTILE))
            traces = np.ma.masked_invalid(amplitude[cdp][near].astype(float))
            stacks[cdp] = traces.mean(axis=0).filled(np.nan)
    return stacks.reshape(-1, stacks.shape[-1])

"""A sample of the survey's gathers, whose cost does not grow with the survey."""

import itertools

import numpy as np

from dsinv.calibration.stacking import Traces, lines_in, read_traces
from dsinv.calibration.structure import Structure
from dsinv.calibration.velocity import VelocityModel
from dsinv.calibration.wells import Well
from dsinv.formats.gathers import Gathers
from dsinv.physics.arrays import Array

_PATCH = 4  # CDPs each way
_PLACES = (0.17, 0.5, 0.83)
_MOST_WELLS = 6


def sample_gathers(
    gathers: Gathers, structure: Structure, velocity: VelocityModel, wells: list[Well], margin: int
) -> list[tuple[Traces, Array]]:
    """Patches across the survey and at wells, each with its samples that are inside the window."""
    grid = gathers.survey.grid
    centres = [np.multiply(shares, grid.shape) for shares in itertools.product(_PLACES, _PLACES)]
    middle = float(np.median(structure.time))
    centres += [grid.indices(*well.lines_at(middle)[0]) for well in wells[:_MOST_WELLS]]
    cells = np.clip(np.round(centres).astype(int), 0, np.array(grid.shape) - 1)
    sample = []
    for row, column in np.unique(cells // _PATCH * _PATCH, axis=0):
        region = slice(row, row + _PATCH), slice(column, column + _PATCH)
        first, last = structure.window_at(lines_in(gathers, region))
        span = range(first.min() - margin, first.max() + structure.window_samples + margin)
        inside = (np.array(span) >= first[:, None]) & (np.array(span) <= last[:, None])
        sample.append((read_traces(gathers, region, span, structure, velocity), inside))
    return sample

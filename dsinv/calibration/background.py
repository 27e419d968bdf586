"""The low frequencies: the wells' smoothed logs, carried to each CDP along the horizons."""

from dataclasses import dataclass

import numpy as np

from dsinv.calibration import places
from dsinv.calibration.structure import Structure
from dsinv.calibration.wells import OVERSAMPLING, Well
from dsinv.formats.records import Record, stored
from dsinv.formats.survey import step
from dsinv.kernels.stratigraphy import blend_along_horizons
from dsinv.notes import warn
from dsinv.physics.arrays import Array
from dsinv.physics.wells import low_passed, resample

_FADE = 60.0  # ms over which a well's say fades beyond its logs
_NEAREST = 10.0  # m: nearer than this to a well is at it


@dataclass(frozen=True)
class Background(Record):
    background_well: Array = stored("background_well", "1", "Name of a well in the background")
    background_time: Array = stored("background_time", "ms", "Two-way time")
    background_logs: Array = stored(
        "background_well parameter background_time", "1", "Smoothed ln of vp, vs and density"
    )
    background_trust: Array = stored(
        "background_well background_time", "1", "How much the well counts: 1 where it is logged"
    )
    background_lines: Array = stored("background_well line_axis", "1", "Inline and crossline")
    background_horizons: Array = stored("background_well horizon", "ms", "Horizon time at the well")

    def at(
        self, structure: Structure, lines: Array, time: Array, without: str | None = None
    ) -> Array:
        """ln of vp, vs and density (cdp, 3, time), by inverse squared distance."""
        distance = places.distances(structure.metric, lines, self.background_lines)
        weights = (self.background_well != without) / (distance**2 + _NEAREST**2)
        return blend_along_horizons(
            np.ascontiguousarray(time, float),
            (structure.ordered_horizons_at(lines), self.background_horizons),
            self.background_logs,
            self.background_trust,
            (float(self.background_time[0]), step(self.background_time)),
            weights,
        )


def build_background(wells: list[Well], structure: Structure, cutoff: float) -> Background:
    dt = structure.dt
    ends = [end for well in wells for end in well.time[[0, -1]]] + [*structure.time[[0, -1]]]
    time = dt * np.arange((min(ends) - 10 * _FADE) // dt, (max(ends) + 10 * _FADE) // dt)
    logs, trust, lines, horizons = [], [], [], []
    for well in wells:
        logs.append(resample(time, well.time, low_passed(well.logs, dt / OVERSAMPLING, cutoff)))
        logged = well.time[well.measured[0]]
        after = logged.searchsorted(time).clip(1, logged.size - 1)
        beyond = np.minimum(np.abs(time - logged[after]), np.abs(time - logged[after - 1]))
        trust.append(1 / (1 + (beyond / _FADE) ** 2) ** 3)
        lines.append(well.lines_at(float(np.median(structure.time)))[0])
        horizons.append(_horizons_along(well, structure))
    names = np.array([well.name for well in wells], object)
    found = Background(
        names, time, np.array(logs), np.array(trust), np.array(lines), np.array(horizons)
    )
    _warn_of_unlogged(found, wells, structure)
    return found


def _horizons_along(well: Well, structure: Structure) -> Array:
    """Where a deviated well meets each horizon."""
    times = structure.horizons_at(well.lines_at(well.time.mean()))[0]
    for _ in range(4 if times.size else 0):
        times = np.diagonal(structure.horizons_at(well.lines_at(times)))
    return np.maximum.accumulate(times)


def _warn_of_unlogged(background: Background, wells: list[Well], structure: Structure) -> None:
    top, base = map(structure.times, structure.window_at(background.background_lines))
    above = min(well.time[0] - time for well, time in zip(wells, top, strict=True))
    below = min(time - well.time[-1] for well, time in zip(wells, base, strict=True))
    for end, missing in (("top", above), ("base", below)):
        if missing > _FADE:
            warn(
                f"No log comes within {missing:.0f} ms of the window's {end}. The background is "
                "held constant there, so absolute values there are not to be trusted."
            )

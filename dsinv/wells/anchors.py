"""The levels that fix the time of a well's logs: checkshots, tops, or a replacement velocity."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from dsinv.errors import InputError, about, suggestion
from dsinv.formats.tables.boreholes import read_checkshots, read_tops
from dsinv.formats.tables.labels import simplified
from dsinv.notes import inferred, some_of
from dsinv.physics import wells as physics
from dsinv.physics.arrays import Array
from dsinv.survey.grid import Grid
from dsinv.survey.picks import HorizonPicks
from dsinv.wells.checkshots import SonicLog, TimeDepth, check_against_sonic, vertical_checkshots
from dsinv.wells.settings import WellSettings

WATER_VELOCITY = 1480.0  # m/s: seas differ from this by about 2%, far less than a tie may shift


@dataclass(frozen=True)
class Hole:
    """A well's sonic log and path, before they have a time."""

    sonic: SonicLog
    lines: Array  # (2, depth): inline and crossline at the samples of the sonic log
    to_vertical: Callable[[Array], Array]  # measured depths to vertical ones, both in m


def anchors_of(
    entry: WellSettings, hole: Hole, grid: Grid, horizons: Mapping[str, HorizonPicks]
) -> TimeDepth:
    """The levels of known depth and time, from whichever of them a well's keys give."""
    if entry.checkshots:
        path = entry.checkshots.path
        with about(path):
            shots = read_checkshots(entry.checkshots, entry.name)
            return vertical_checkshots(
                shots, path, hole.sonic, hole.to_vertical, entry.datum_elevation
            )
    if entry.tops and not (entry.top or entry.replacement_velocity):
        with about(entry.tops.path):
            tops = _tops_on_horizons(read_tops(entry.tops, entry.name), horizons, entry.tops.path)
            return check_against_sonic(_levels_of_tops(tops, hole, grid, horizons), hole.sonic)
    if entry.top:
        if entry.top.horizon not in horizons:
            hint = suggestion(entry.top.horizon, horizons)
            raise InputError(f"its top is on '{entry.top.horizon}', which is no horizon. {hint}")
        return _levels_of_tops({entry.top.horizon: entry.top.md}, hole, grid, horizons)
    return _level_by_replacement(entry, hole.sonic.depth[0])


def _tops_on_horizons(
    tops: Mapping[str, float], horizons: Mapping[str, HorizonPicks], path: str
) -> dict[str, float]:
    """The measured depths in m of the tops that are named as a horizon is, by that horizon."""
    by_plain_name = {simplified(name): name for name in horizons}
    matched = {
        by_plain_name[simplified(name)]: md
        for name, md in tops.items()
        if simplified(name) in by_plain_name
    }
    if not matched:
        raise InputError(
            f"none of its tops ({', '.join(tops)}) has the name of one of the job's horizons "
            f"({', '.join(horizons) or 'there are none'})."
        )
    others = [name for name in tops if simplified(name) not in by_plain_name]
    unmatched = f" No horizon is named {some_of(others)}." if others else ""
    inferred(f"{path}: used the tops of {', '.join(matched)}.{unmatched}")
    return matched


def _levels_of_tops(
    tops: Mapping[str, float], hole: Hole, grid: Grid, horizons: Mapping[str, HorizonPicks]
) -> TimeDepth:
    """The depth of each top, and its horizon's time where the hole meets it."""
    names = sorted(tops, key=tops.__getitem__)
    depth = hole.to_vertical(np.array([tops[name] for name in names]))
    lines = physics.resample(depth, hole.sonic.depth, hole.lines).T
    time = np.array(
        [horizons[name].nearest_time(grid, at) for name, at in zip(names, lines, strict=True)]
    )
    for upper in np.flatnonzero((np.diff(time) <= 0) | (np.diff(depth) <= 0)):
        raise InputError(
            f"the top of {names[upper + 1]} ({depth[upper + 1]:.0f} m, {time[upper + 1]:.0f} ms) "
            f"must be both deeper and later than that of {names[upper]} ({depth[upper]:.0f} m, "
            f"{time[upper]:.0f} ms)."
        )
    return TimeDepth(depth, time)


def _level_by_replacement(entry: WellSettings, top_of_log: float) -> TimeDepth:
    """The time of the log's first sample: through the water, and then through unlogged rock."""
    assert entry.replacement_velocity is not None
    assert entry.datum_elevation is not None
    water = entry.water_depth or 0.0
    rock = top_of_log - entry.datum_elevation - water
    if water and rock < 0:
        raise InputError(
            f"its sonic log starts {-rock:.0f} m above the sea floor. Check water_depth and "
            "datum_elevation, which are in m."
        )
    time = 2000 * (water / WATER_VELOCITY + rock / entry.replacement_velocity)  # two-way ms
    inferred(
        f"Well {entry.name}: its sonic log starts at {time:.0f} ms, below {water:.0f} m of water "
        f"and {rock:.0f} m of rock at the replacement velocity."
    )
    return TimeDepth(np.array([top_of_log]), np.array([time]))

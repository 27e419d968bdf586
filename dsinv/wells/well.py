"""Wells in time: their logs, and where their paths lie on the survey."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from dsinv.physics import wells as physics
from dsinv.physics.arrays import Array
from dsinv.wells.horizontal import HorizontalLogs
from dsinv.wells.settings import WellSettings

# Log samples in one seismic sample. Logs are kept finer than the seismic, so that they can be
# shifted by part of a sample and filtered before they are thinned. More would only slow the ties.
OVERSAMPLING = 4


class WellCurve(NamedTuple):
    """Any log of a well."""

    depth: Array  # m, measured and ascending
    values: Array  # NaN where unknown


@dataclass(frozen=True)
class Well:
    """A well's edited logs and its path, against two-way time."""

    name: str
    blind: bool  # kept out of all estimates, to check the result
    time: Array  # ms, evenly spaced over the logs, `OVERSAMPLING` times as fine as the seismic
    logs: Array  # (3, time): ln of vp, vs and density
    measured: Array  # (3, time): False in long gaps, and where a relation stands in
    unedited: Array  # (3, time): as `logs`, but with their washouts and fill
    fill_variance: Array  # (3, time): of the error of a filled value; zero elsewhere
    tie_weight: Array  # (time): from 0 to 1, how much each sample counts in the well tie
    lines: Array  # (2, time): inline and crossline along the path
    depth: Array  # (time): measured depth in m
    time_depth: Array  # (2, level): ms and vertical depth in m, from the seismic datum down
    anchor_time: Array  # ms, ascending: of its checkshots or tops, before any tie
    anchor_depth: Array  # m of those, vertically below the logs' zero
    vertical_depth: Array  # (time): m below the logs' zero
    datum_elevation: float | None = None  # m of that zero above the seismic datum, if stated
    sea_floor: tuple[float, float] = (0.0, 0.0)  # ms and m below that datum; zero if not stated
    off_line: float = 0.0  # m from a 2-D line, if it is too far away to be tied
    horizontal: HorizontalLogs | None = None  # what the curves above leave out
    settings: WellSettings | None = None  # its entry in the job
    tops: Mapping[str, float] = field(default_factory=dict)  # measured depths in m, by plain name
    rig_floor: str = ""  # what the header of its logs says of that
    # All that its file of logs holds, and those that members add, by name.
    curves: Mapping[str, WellCurve] = field(default_factory=dict)

    def curve(self, name: str) -> WellCurve | None:
        """The curve of this name, or else of the same in upper or lower case, if there is one."""
        alike = (curve for own, curve in self.curves.items() if own.lower() == name.lower())
        return self.curves.get(name) or next(alike, None)

    def curve_at(self, name: str, time: Array) -> Array:
        """A curve's values at times in ms; NaN beyond the logs, or if the well lacks the curve."""
        if (curve := self.curve(name)) is None:
            return np.full(np.shape(time), np.nan)
        depth = np.interp(time, self.time, self.depth, np.nan, np.nan)
        return np.interp(depth, *curve, np.nan, np.nan)

    def top_times(self) -> dict[str, float]:
        """The time in ms of each top that lies within the logs."""
        within = {n: md for n, md in self.tops.items() if self.depth[0] <= md <= self.depth[-1]}
        return {name: float(np.interp(md, self.depth, self.time)) for name, md in within.items()}

    def with_curve(self, name: str, curve: WellCurve) -> Self:
        """The well with one more curve."""
        return replace(self, curves={**self.curves, name: curve})

    def shifted(self, shift: float) -> Self:
        """The well with a bulk shift in ms added to its times."""
        return replace(self, time=self.time + shift)

    def stretched(self, added: Array, step: float | None = None) -> Self:
        """The well with `added` (time) ms on each of its times, and sampled evenly again.

        The new samples are `step` ms apart; by default as far as the old.
        """
        moved = self.time + added
        step = step or self.time[1] - self.time[0]
        time = np.arange(moved[0], moved[-1], step)
        return replace(
            self,
            time=time,
            logs=physics.block_means(moved, self.logs, time),
            measured=physics.resample(time, moved, self.measured) > 0.5,
            unedited=physics.block_means(moved, self.unedited, time),
            fill_variance=physics.resample(time, moved, self.fill_variance),
            tie_weight=physics.resample(time, moved, self.tie_weight),
            lines=physics.resample(time, moved, self.lines),
            depth=physics.resample(time, moved, self.depth),
            vertical_depth=physics.resample(time, moved, self.vertical_depth),
        )

    def tied_levels(self, every: int = 1) -> tuple[Array, Array]:
        """Times in ms and depths in m below the seismic datum, from there down, after the tie.

        They are those of `every` so many log samples, of the anchors above and below the logs, and
        of the sea floor. What the tie added at the top of the logs fades to nothing at the datum.
        """
        ends = self.vertical_depth[[0, -1]]
        untied_top, untied_base = np.interp(ends, self.time_depth[1], self.time_depth[0])
        above = (self.anchor_depth < ends[0]) & (self.anchor_time > 0)
        below = self.anchor_depth > ends[1]
        time = np.r_[
            self.anchor_time[above] * self.time[0] / max(untied_top, 1),
            self.time[::every],
            self.anchor_time[below] + self.time[-1] - untied_base,
        ]
        depth = np.r_[
            self.anchor_depth[above], self.vertical_depth[::every], self.anchor_depth[below]
        ]
        depth = depth - (self.datum_elevation or 0)
        if self.sea_floor[0] < time[0] and self.sea_floor[1] < depth[0]:
            time, depth = np.r_[self.sea_floor[0], time], np.r_[self.sea_floor[1], depth]
        later = time > np.maximum.accumulate(np.r_[0, time[:-1]].clip(0))
        sound = later & (depth > 0)
        return np.r_[0, time[sound]], np.r_[0, depth[sound]]

    def logs_at(self, time: Array) -> Array:
        """The ln logs (3, time) at seismic times in ms, anti-aliased; NaN where vp is unlogged."""
        smooth = physics.resample(time, self.time, physics.anti_aliased(self.logs, OVERSAMPLING))
        return np.where(self.covers(time), smooth, np.nan)

    def covers(self, time: Array, curve: int = 0) -> Array:
        """Whether a curve was measured at each time in ms: 0 is vp, 1 is vs and 2 is density."""
        return np.interp(time, self.time, self.measured[curve], left=0, right=0) > 0.5

    def tie_weight_at(self, time: Array) -> Array:
        """How much each time in ms counts in the well tie; the weights at the ends are held."""
        return np.interp(time, self.time, self.tie_weight)

    def is_tied(self, time: Array) -> Array:
        """Whether each time in ms is both logged and in the tie interval."""
        return self.covers(time) & (self.tie_weight_at(time) > 0.5)

    def lines_at(self, time: Array | float) -> Array:
        """The inline and crossline (time, 2) of the path at times in ms; its ends are held."""
        return physics.resample(np.atleast_1d(time), self.time, self.lines).T

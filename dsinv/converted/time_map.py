"""The first guess of PS time: from the background's Vp/Vs, held to horizon pairs or to wells."""

from dataclasses import dataclass

import numpy as np
from scipy import integrate

from dsinv.earth.model import Earth
from dsinv.formats.stores import maps
from dsinv.formats.stores.records import Record, stored
from dsinv.physics.arrays import Array
from dsinv.physics.rays.velocity import smoothed
from dsinv.physics.registration import LEAST_RATE, enforce_least_rate
from dsinv.physics.resampling import along_rows
from dsinv.survey import locations

_STEP = 20.0  # ms of PP time between the map's nodes: the background is smooth over many of them
_BEYOND = 1500.0  # ms below the window: as far as any margin reaches
_AT_THE_WELL = 10.0  # m: softens the inverse distance, so that it is finite at a well
_USUAL_VP_VS = 2.0  # where the background has no value


@dataclass(frozen=True)
class PsTimeMap(Record):
    """From PP time to PS time at any CDP, as far as that is known before registration."""

    paired_horizon: Array = stored(
        "paired_horizon", "pair", "1", "Number of a horizon that is also picked in PS time"
    )
    paired_time: maps.Maps = stored("paired_time", "pair inline crossline", "ms", "Its PS time")
    well_lines: Array = stored(
        "clock_lines", "clock_well line_axis", "1", "Place of a well that holds the PS time"
    )
    well_shift: Array = stored(
        "clock_offset", "clock_well", "ms", "PS time there, less that from the background"
    )

    @property
    def has_horizon_pairs(self) -> bool:
        """Whether horizons that are picked in both times hold it, rather than wells."""
        return self.paired_horizon.size > 0

    def nodes(self, earth: Earth, lines: Array) -> tuple[Array, Array]:
        """PP times from the surface down, and the PS time (cdp, time) of each, in ms."""
        structure = earth.structure
        deepest = max(
            structure.time[-1], structure.deepest_time[self.paired_horizon].max(initial=0)
        )
        time = np.arange(0, deepest + _BEYOND, _STEP)
        # Above the logs Vp/Vs is a guess, whose error the anchors would spread into the window.
        logs = earth.background_at(lines, np.tile(time.clip(earth.logged_top), (len(lines), 1)))
        from_background = integrate.cumulative_trapezoid(ps_rate(logs), dx=_STEP, initial=0)
        anchors = self.anchors(earth, lines)
        if self.has_horizon_pairs:
            picked = maps.values_at(self.paired_time, *structure.cells_at(lines)).T
            shifts = picked - along_rows(anchors, time, from_background)
        else:
            shifts = self._shift_from_wells(earth, lines)[:, None]
        at_surface = [(0, 0), (1, 0)]  # where both times are zero
        correction = along_rows(time, np.pad(anchors, at_surface), np.pad(shifts, at_surface))
        return time, enforce_least_rate(from_background + correction, _STEP)

    def anchors(self, earth: Earth, lines: Array) -> Array:
        """The PP times (cdp, anchor) in ms at which the PS time is held."""
        structure = earth.structure
        if self.has_horizon_pairs:
            return structure.ordered_horizons_at(lines)[:, self.paired_horizon]
        return structure.times(structure.window_at(lines)[0])[:, None].clip(_STEP)

    def ps_time(self, earth: Earth, lines: Array, time: Array) -> Array:
        """The PS time in ms of PP times (cdp, time), which may lie above the surface."""
        return along_rows(time, *self.nodes(earth, lines)) + np.minimum(time, 0)

    def ray_velocities(self, earth: Earth, lines: Array, ps_time: Array) -> tuple[Array, Array]:
        """The smooth vp and vs (cdp, PS time) in m/s that rays are traced in."""
        pp_nodes, ps_nodes = self.nodes(earth, lines)
        vp_vs = 2 * smoothed(np.gradient(ps_nodes, _STEP, axis=1), _STEP).clip(LEAST_RATE) - 1
        vp = earth.velocity_at(lines, along_rows(ps_time, ps_nodes, pp_nodes))
        return vp, vp / along_rows(ps_time, ps_nodes, vp_vs)

    def _shift_from_wells(self, earth: Earth, lines: Array) -> Array:
        """The wells' shifts in ms, carried to each CDP by inverse distance."""
        if self.well_shift.size == 0:
            return np.zeros(len(lines))
        structure = earth.structure
        distance = locations.distances(structure.metric, lines, self.well_lines)
        weights = 1 / (distance**2 + _AT_THE_WELL**2)

        def overburden(places: Array) -> Array:
            """The time down to the first horizon, or 1 if there is none."""
            return 1 + structure.horizons_at(places)[:, :1].sum(axis=1)

        # The error comes from above the logs, and so grows with the time down to them.
        shares = (weights * self.well_shift / overburden(self.well_lines)).sum(axis=1)
        return overburden(lines) * shares / weights.sum(axis=1)


def ps_rate(logs: Array) -> Array:
    """PS time per ms of PP time, (1 + Vp/Vs) / 2, from ln vp, vs and density (..., 3, time)."""
    return (1 + np.nan_to_num(np.exp(logs[..., 0, :] - logs[..., 1, :]), nan=_USUAL_VP_VS)) / 2

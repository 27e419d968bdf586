"""The times at which a cube can be used: a long window is judged zone by zone."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dsinv.members.showing import Standing
from dsinv.physics.arrays import Array, runs_of
from dsinv.verdict.horizontal import errors_by_name
from dsinv.verdict.margins import Errors, standing_of
from dsinv.verdict.validation import along_whole_wells

_ZONE = 600.0  # ms: about what a few wells need to show a gain
_LEAST_LOGGED = 100.0  # ms of logs, at all wells together, that say anything of a zone

Interval = tuple[float, float]  # its top and base in ms


class Zones(NamedTuple):
    """Equal parts of the window as the wells meet it, with the errors in each."""

    edges: Array  # (zone + 1): ms
    errors: list[dict[str, Errors]]  # of each property, in each zone
    dt: float  # ms

    @classmethod
    def of(cls, calibration: xr.Dataset) -> "Zones":
        """Those of a calibration. There are none if its window is too short to part."""
        time, inside = calibration["tie_time"].values, calibration["tie_inside"].values
        dt, count = float(calibration["sample_interval"]), 0
        if inside.any():
            count = round(np.median(inside.sum(axis=1)) * dt / _ZONE)
        if count < 2:
            return cls(np.empty(0), [], dt)
        edges = np.linspace(time[inside].min(), time[inside].max(), count + 1)
        edges[1:-1] = edges[1:-1].round(-1)
        zone_of_sample = np.where(inside, np.searchsorted(edges[1:-1], time), -1)
        parts = (along_whole_wells(calibration, zone_of_sample == zone) for zone in range(count))
        return cls(edges, [errors_by_name(part, calibration) for part in parts], dt)

    def passed(self, name: str, as_a_whole: bool) -> Array:
        """Whether a cube can be used in each zone.

        If it can be used `as_a_whole`, a zone need only share its margin. If not, a zone must pass
        all tests by itself.
        """

        def passes(errors: Errors) -> bool:
            if errors.samples.sum() * self.dt < _LEAST_LOGGED:
                return False
            if as_a_whole:
                return errors.has_margin(errors.samples > 0)
            return standing_of(errors) == Standing.USABLE

        return np.array([passes(zone[name]) for zone in self.errors], bool)

    def intervals(self, zones: Array) -> list[Interval]:
        """The times of some zones (a mask), with neighbours joined."""
        return [(float(self.edges[r.start]), float(self.edges[r.stop])) for r in runs_of(zones)]

    def errors_in_words(self, name: str) -> str:
        """Each zone's errors, of the result and of the background."""
        parts = []
        for top, base, zone in zip(self.edges, self.edges[1:], self.errors, strict=False):
            errors = zone[name]
            figures = "not checked"
            if errors.samples.sum() * self.dt >= _LEAST_LOGGED:
                figures = "{:.1f}% against {:.1f}%".format(*errors.percent(errors.samples > 0))
            parts.append(f"{top:.0f} to {base:.0f} ms, {figures}")
        return "; ".join(parts)


def usable_in_words(attributes: Mapping[str, Any]) -> str:
    """What a result's root attributes say can be used, and at which times."""
    times = attributes.get("usable_times", {})
    names = dict.fromkeys([*attributes["usable"], *times])
    return ", ".join(f"{n} {in_words(times.get(n, ()))}".strip() for n in names) or "no cube"


def in_words(intervals: Sequence[Interval]) -> str:
    """Some intervals, as in "from 1200 to 1800 ms"."""
    return " and ".join(f"from {top:.0f} to {base:.0f} ms" for top, base in intervals)

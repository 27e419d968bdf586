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
_BEYOND_LOGS = 200.0  # ms beyond all logs for which a zone's verdict may stand

Interval = tuple[float, float]  # its top and base in ms


class Zones(NamedTuple):
    """Equal parts of the window as the wells meet it, with the errors in each."""

    edges: Array  # (zone + 1): ms
    errors: list[dict[str, Errors]]  # of each property, in each zone
    logged: dict[str, Array]  # the ascending ms at which any well checks each property
    dt: float  # ms

    @classmethod
    def of(cls, calibration: xr.Dataset) -> "Zones":
        """Those of a calibration. There are none if its window is too short to part."""
        time, inside = calibration["tie_time"].values, calibration["tie_inside"].values
        dt, count = float(calibration["sample_interval"]), 0
        if inside.any():
            count = round(np.median(inside.sum(axis=1)) * dt / _ZONE)
        if count < 2:
            return cls(np.empty(0), [], {}, dt)
        edges = np.linspace(time[inside].min(), time[inside].max(), count + 1)
        edges[1:-1] = edges[1:-1].round(-1)
        zone_of_sample = np.where(inside, np.searchsorted(edges[1:-1], time), -1)
        parts = (along_whole_wells(calibration, zone_of_sample == zone) for zone in range(count))
        checked = calibration["validation_log"].notnull()
        logged = {n: np.unique(time[checked.sel(property=n)]) for n in checked["property"].values}
        return cls(edges, [errors_by_name(part, calibration) for part in parts], logged, dt)

    def usable_in(self, name: str, as_a_whole: bool) -> list[Interval]:
        """The parts of the window in which a cube can be used; none if that is all or nothing.

        If it can be used `as_a_whole`, a zone need only share its margin. If not, a zone must pass
        all tests by itself. No part reaches far beyond the logs.
        """
        if not self.errors:
            return []
        own = [zone[name] for zone in self.errors]
        if as_a_whole:
            passed = np.array([self._has_margin(errors) for errors in own])
            passed = passed if passed.any() else np.array([e.samples.any() for e in own])
        else:
            passed = np.array(
                [self._is_checked(e) and standing_of(e) == Standing.USABLE for e in own]
            )
        parts = []
        for run in runs_of(passed):
            top, base = self.edges[[run.start, run.stop]]
            logged = self.logged[name][(self.logged[name] >= top) & (self.logged[name] <= base)]
            if logged.size:  # or else only a horizontal section checks it
                top = logged[0] if logged[0] > top + _BEYOND_LOGS else top
                base = logged[-1] if logged[-1] < base - _BEYOND_LOGS else base
            parts.append((float(top), float(base)))
        is_whole = as_a_whole and parts == [tuple(self.edges[[0, -1]])]
        return [] if is_whole else parts

    def hold_a_gain(self, name: str) -> bool:
        """Whether any zone has the margin, beyond chance or not."""
        return any(self._has_margin(zone[name]) for zone in self.errors)

    def _is_checked(self, errors: Errors) -> bool:
        return bool(errors.samples.sum() * self.dt >= _LEAST_LOGGED)

    def _has_margin(self, errors: Errors) -> bool:
        at_all, at_blind = errors.has_margin(errors.samples > 0), errors.has_margin(errors.judging)
        return self._is_checked(errors) and at_all and at_blind

    def errors_in_words(self, name: str) -> str:
        """Each zone's errors, of the result and of the background, at the wells that judge it."""
        parts = []
        for top, base, zone in zip(self.edges, self.edges[1:], self.errors, strict=False):
            errors = zone[name]
            figures = "not checked"
            if self._is_checked(errors):
                figures = "{:.1f}% against {:.1f}%".format(*errors.percent(errors.judging))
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

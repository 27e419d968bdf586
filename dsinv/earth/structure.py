"""The horizons on the survey's grid, and the time window that may follow them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from dsinv.earth.gridding import Surface, maps_of
from dsinv.errors import InputError, suggestion
from dsinv.formats.stores import maps
from dsinv.formats.stores.records import Record, stored
from dsinv.notes import warn
from dsinv.physics.arrays import Array
from dsinv.survey.grid import Survey, step

FIXED = -1  # stands for the horizon of a window's end that follows none

# Samples in a window. Fewer are less than a wavelet, and probably a slip in the job.
_LEAST_SAMPLES = 8
# A window whose ends are both below this number was probably given in seconds: no trace is so long.
_LIKELY_SECONDS = 20
# ms by which a sample may lie outside a window and still belong to it. It is far less than a
# sample, but more than the rounding of a horizon's time in single precision.
_SLACK = 1e-3

# Such as "top_sand - 20 ms" or "2100".
_END_PATTERN = re.compile(r"\s*(?P<name>.*?)\s*(?P<sign>[-+]?)\s*(?P<ms>\d+\.?\d*)\s*(ms)?\s*")


class WindowEnd(NamedTuple):
    """The top or the base of the window."""

    horizon: str | None  # that it follows; None for a fixed time
    offset: float  # ms below that horizon, or below time zero


@dataclass(frozen=True)
class Structure(Record):
    """The grid and times of the result, its gridded horizons, and the window at each CDP.

    Horizons are in the order of their median times. Methods take `lines` (cdp, 2), which holds
    inline and crossline, and use the nearest CDP.
    """

    inline: Array = stored("inline", "inline", "1", "Inline number")
    crossline: Array = stored("crossline", "crossline", "1", "Crossline number")
    time: Array = stored("time", "time", "ms", "Two-way time")
    metric: Array = stored(
        "metric", "map_axis line_axis", "m", "Distance in x and y for each line number"
    )
    horizon: Array = stored("horizon", "horizon", "1", "Name of the horizon")
    horizon_time: maps.Maps = stored(
        "horizon_time", "horizon inline crossline", "ms", "Time of the horizon"
    )
    deepest_time: Array = stored(
        "horizon_deepest",
        "horizon",
        "ms",
        "Latest time of the horizon",
    )
    window_horizon: Array = stored(
        "window_horizon", "window_end", "1", "Horizon that the end follows, or -1"
    )
    window_offset: Array = stored(
        "window_offset", "window_end", "ms", "Time of the end, from that horizon or zero"
    )
    window_samples: int = stored("window_samples", "", "1", "Samples in the longest window")
    padding: int = stored("padding", "", "1", "Samples inverted beyond each end of the window")

    @cached_property
    def dt(self) -> float:
        """The sample interval in ms."""
        return step(self.time)

    def cells_at(self, lines: Array) -> tuple[Array, Array]:
        """The rows (cdp) and the columns (cdp) of the CDPs nearest to these lines."""
        rows = np.interp(lines[:, 0], self.inline, np.arange(self.inline.size))
        columns = np.interp(lines[:, 1], self.crossline, np.arange(self.crossline.size))
        return rows.round().astype(int), columns.round().astype(int)

    def horizons_at(self, lines: Array) -> Array:
        """The times in ms (cdp, horizon) of the horizons at these lines."""
        return maps.values_at(self.horizon_time, *self.cells_at(lines)).T.astype(float)

    def ordered_horizons_at(self, lines: Array) -> Array:
        """The horizons' times in ms (cdp, horizon), with none above the one before it.

        Where horizons cross, the deeper one is held at the shallower.
        """
        return np.ascontiguousarray(np.maximum.accumulate(self.horizons_at(lines), axis=1))

    def window_at(self, lines: Array) -> tuple[Array, Array]:
        """The first (cdp) and last (cdp) sample of each CDP's window, counted from `time[0]`."""
        # The column of zeros is the one that `FIXED` picks.
        levels = np.c_[self.horizons_at(lines), np.zeros(len(lines))]
        top, base = (levels[:, self.window_horizon] + self.window_offset - self.time[0]).T
        first = np.ceil((top - _SLACK) / self.dt).clip(0, self.time.size - 1)
        last = np.floor((base + _SLACK) / self.dt).clip(-1, self.time.size - 1)
        return first.astype(int), last.astype(int)

    def holds(self, lines: Array, time: Array) -> Array:
        """Whether times in ms (cdp, time) lie in the windows of their CDPs."""
        top, base = (self.times(end)[:, None] for end in self.window_at(lines))
        return (time > top - self.dt / 2) & (time < base + self.dt / 2)

    def over(self, time: Array) -> Self:
        """The same horizons, with a window that has these times in ms at every CDP."""
        return replace(
            self,
            time=time,
            window_horizon=np.array([FIXED, FIXED]),
            window_offset=time[[0, -1]].astype(float),
            window_samples=time.size,
        )

    def times(self, samples: Array) -> Array:
        """The times in ms of samples that are counted from `time[0]`, and may lie beyond `time`."""
        return self.time[0] + self.dt * samples


def window_ends(window: Sequence[float | str], horizons: Sequence[str]) -> list[WindowEnd]:
    """Parse the job's window, whose top and base are each a time or as in "top_sand - 20"."""
    return [_parse_end(end, horizons) for end in window]


def window_times(ends: list[WindowEnd], levels: Mapping[str, Array], survey: Survey) -> Array:
    """Find the samples that the window covers anywhere, and refuse one that the seismic lacks.

    `levels` are each horizon's times in ms, gridded or as picked. Returns the survey's times in ms
    from the shallowest top to the deepest base, and none below zero.
    """
    top = np.asarray(_time_of(ends[0], levels))
    base = np.asarray(_time_of(ends[1], levels))
    first, last = max(survey.time[0], 0), survey.time[-1]
    stated = " to ".join(f"{name} {ms:+g}" if name else f"{ms:g}" for name, ms in ends)
    problem = f"inversion.window: {stated} ms"
    if any(end.horizon for end in ends):
        problem += f" (about {np.median(top):.0f} to {np.median(base):.0f} ms)"
    if np.median(top) < first - survey.dt or np.median(base) > last + survey.dt:
        raise InputError(f"{problem} is outside {survey.name}, which has {first:g} to {last:g} ms.")
    if np.median(base) - np.median(top) < (_LEAST_SAMPLES - 1) * survey.dt:
        in_seconds = all(abs(end.offset) < _LIKELY_SECONDS for end in ends)
        hint = " Times are in ms, not seconds." if in_seconds else ""
        raise InputError(f"{problem} must hold at least {_LEAST_SAMPLES} samples, top first.{hint}")
    if top.min() < first - survey.dt or base.max() > last + survey.dt:
        warn(f"{problem} leaves the data at some CDPs, and is cut short there.")
    inside = (survey.time >= max(top.min(), 0) - _SLACK) & (survey.time <= base.max() + _SLACK)
    return survey.time[inside]


def build_structure(
    survey: Survey, surfaces: Mapping[str, Surface], ends: list[WindowEnd]
) -> Structure:
    """Put the horizons in order, and lay the window on the survey.

    It has no padding yet, because that depends on the wavelets.
    """
    some_times = maps.thinned(maps_of(list(surfaces.values()), survey.grid))
    levels = dict(zip(surfaces, some_times, strict=True))
    names = sorted(surfaces, key=lambda name: np.median(levels[name]))
    times = maps_of([surfaces[name] for name in names], survey.grid)
    shallowest, deepest = np.full((2, len(names)), [[np.inf], [-np.inf]], np.float32)
    crossed, longest = np.zeros(len(names), int), -np.inf
    for inlines in maps.strips(survey.grid.shape[0]):
        strip = times[:, inlines]
        shallowest = np.minimum(shallowest, strip.min(axis=(1, 2)))
        deepest = np.maximum(deepest, strip.max(axis=(1, 2)))
        for lower in range(1, len(names)):
            crossed[lower] += np.count_nonzero(strip[lower] < strip[lower - 1] - survey.dt)
        named = dict(zip(names, strip, strict=True))
        longest = max(longest, np.max(_time_of(ends[1], named) - _time_of(ends[0], named)))
    for lower in np.flatnonzero(crossed).tolist():
        warn(
            f"The horizon {names[lower]} lies above {names[lower - 1]} at {crossed[lower]:,} CDPs; "
            "the background takes the layer between them to pinch out there."
        )
    for number, name in enumerate(names):  # thinning may have missed the extremes
        levels[name] = np.r_[levels[name].ravel(), shallowest[number], deepest[number]]
    time = window_times(ends, levels, survey)
    # Each end has its slack in `window_at`, and as much again here for the rounding of `longest`.
    window_samples = int((longest + 4 * _SLACK) / survey.dt) + 1
    return Structure(
        inline=survey.grid.inline,
        crossline=survey.grid.crossline,
        time=time,
        metric=survey.grid.metric(),
        horizon=np.array(names, object),
        horizon_time=times,
        deepest_time=deepest,
        window_horizon=np.array([names.index(name) if name else FIXED for name, _ in ends]),
        window_offset=np.array([end.offset for end in ends], float),
        window_samples=min(window_samples, time.size),
        padding=0,
    )


def _time_of(end: WindowEnd, levels: Mapping[str, Array]) -> Array | float:
    """The time in ms of an end: one number, or one for each time of its horizon."""
    return end.offset + (levels[end.horizon] if end.horizon else 0.0)


def _parse_end(end: float | str, horizons: Sequence[str]) -> WindowEnd:
    if not isinstance(end, str):
        return WindowEnd(None, float(end))
    match = _END_PATTERN.fullmatch(end)
    # Digits with no sign before them are part of the name, as in "sand2".
    if end.strip() in horizons or not match or (match["name"] and not match["sign"]):
        name, offset = end.strip(), 0.0
    else:
        name, offset = match["name"], float(match["sign"] + match["ms"])
    only_a_time = match is not None and not name
    if name not in horizons and not only_a_time:
        raise InputError(
            f"inversion.window: no horizon is named '{name}'. {suggestion(name, horizons)}"
        )
    return WindowEnd(name or None, offset)

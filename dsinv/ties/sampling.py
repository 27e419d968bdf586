"""A sample of the survey's gathers: a dozen small patches, however large the survey is."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dsinv.earth.structure import Structure
from dsinv.physics.arrays import Array
from dsinv.prestack.conditioning.block import GatherBlock
from dsinv.prestack.gather_reader import GatherReader, Window
from dsinv.prestack.stacking import Stacking, Traces
from dsinv.survey.grid import Grid
from dsinv.survey.regions import Region, Shape, shape_of
from dsinv.wells.well import Well

_PATCH = 4  # CDPs each way: the least that gives two second differences along each axis
_PLACES = (0.17, 0.5, 0.83)  # shares of each axis: the middles of its thirds
_MOST_WELLS = 6  # that get a patch, so that many wells do not outweigh the rest of the survey
_LONG = 2400.0  # ms: a statistical phase needs many more reflectors than a window holds
_SHORTEST_SAMPLE = 600.0  # ms of seismic: less says too little of the wavelet
_LEAST_MARGIN = 140.0  # ms that are read beyond the logs: a usual wavelet's length


@dataclass(frozen=True)
class GatherPatch:
    """The gathers of a small rectangle of CDPs."""

    region: Region
    traces: Traces
    inside: Array  # (cdp, time): whether a sample is in the window

    @property
    def shape(self) -> Shape:
        """Its inlines and crosslines."""
        return shape_of(self.region)


@dataclass(frozen=True)
class SampledStacks:
    """The amplitudes of the patches' stacks, over each CDP's own window and its margins."""

    patches: list[Array]  # each (inline, crossline, stack, time)
    long: Callable[[], Array]  # reads (cdp, stack, time) far above and below the window

    @property
    def window(self) -> Array:
        """All patches together, on (cdp, stack, time)."""
        return np.concatenate([patch.reshape(-1, *patch.shape[2:]) for patch in self.patches])

    def only(self, samples: Array) -> "SampledStacks":
        """The patches at the times from the first to the last of some samples (a mask)."""
        first, last = np.flatnonzero(samples)[[0, -1]]
        return replace(self, patches=[patch[..., first : last + 1] for patch in self.patches])

    def unshared_variance(self) -> Array:
        """The variance (stack) of the noise that neighbours do not share; zero if unknown.

        A second difference of three CDPs has six times that variance, and little of the signal.
        """
        by_axis = []
        for axis in (0, 1):
            bends = [
                np.diff(patch.astype(float), 2, axis).swapaxes(0, 2).reshape(patch.shape[2], -1)
                for patch in self.patches
            ]
            squares = np.concatenate(bends, axis=1) ** 2 / 6
            count = np.isfinite(squares).sum(axis=1)
            by_axis.append(np.nansum(squares, axis=1) / np.where(count > 0, count, np.nan))
        return np.nan_to_num(np.fmin(*by_axis))


def sample_regions(
    grid: Grid, structure: Structure, wells: list[Well], near_wells: bool
) -> list[Region]:
    """Small patches at the wells; and others across the survey or, if `near_wells`, beside them."""
    middle = float(np.median(structure.time))
    centres = [grid.indices(*well.lines_at(middle)[0]) for well in wells[:_MOST_WELLS]]
    if near_wells:
        centres += [centre + step for centre in centres for step in (-_PATCH, _PATCH)]
    else:
        centres += [
            np.multiply(shares, grid.shape) for shares in itertools.product(_PLACES, _PLACES)
        ]
    cells = np.clip(np.round(centres).astype(int), 0, np.array(grid.shape) - 1)
    rows, columns = grid.shape
    return [
        (slice(row, min(row + _PATCH, rows)), slice(column, min(column + _PATCH, columns)))
        for row, column in np.unique(cells // _PATCH * _PATCH, axis=0).tolist()
    ]


def tie_margin(structure: Structure) -> int:
    """The samples that calibration reads beyond each end of its span."""
    shortfall = _SHORTEST_SAMPLE - structure.window_samples * structure.dt
    return round(max(shortfall / 2, _LEAST_MARGIN) / structure.dt)


def read_patches(
    reader: GatherReader,
    regions: list[Region],
    windows: list[tuple[Array, Array]],
    margin: int,
    length: int = 0,
    conditioned: list[GatherBlock] | None = None,
) -> list[GatherPatch]:
    """Read the gathers of some regions.

    `windows` hold the first and last sample (cdp) in each region. At least `length` samples are
    read from each first, and `margin` more at each end. Regions that are `conditioned` already are
    not read again.
    """
    longest = max(length, *((last - first).max() + 1 for first, last in windows))
    patches = []
    for number, (region, (first, last)) in enumerate(zip(regions, windows, strict=True)):
        samples = range(first.min() - margin, first.max() + longest + margin)
        inside = (np.array(samples) >= first[:, None]) & (np.array(samples) <= last[:, None])
        block = conditioned[number] if conditioned else None
        traces = reader.traces(region, Window.flat(samples), block)
        patches.append(GatherPatch(region, traces, inside))
    return patches


def sampled_stacks(
    reader: GatherReader, patches: list[GatherPatch], stacking: Stacking, margin: int
) -> SampledStacks:
    """Stack the patches, and cut each CDP to its window with `margin` samples at each end."""
    longest = max(patch.inside.sum(axis=1).max() for patch in patches)
    amplitudes = []
    for patch in patches:
        stacks = patch.traces.stacks(stacking).amplitude
        samples = patch.inside.argmax(axis=1)[:, None] - margin + np.arange(longest + 2 * margin)
        stacks = np.take_along_axis(stacks, samples.clip(0, stacks.shape[-1] - 1)[:, None], axis=-1)
        amplitudes.append(stacks.reshape(*patch.shape, *stacks.shape[1:]))

    def read_long() -> Array:
        half = max(round(_LONG / reader.gathers.survey.dt), longest) // 2
        parts = []
        for patch in patches:
            middle = (patch.traces.samples.start + patch.traces.samples.stop) // 2
            traces = reader.traces(patch.region, Window.flat(range(middle - half, middle + half)))
            parts.append(traces.stacks(stacking).amplitude)
        return np.concatenate(parts)

    return SampledStacks(amplitudes, read_long)

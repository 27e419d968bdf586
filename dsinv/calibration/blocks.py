"""From gathers to the blocks that methods invert: at CDPs, and along wells."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from dsinv.calibration.background import Background
from dsinv.calibration.cubes import Cubes
from dsinv.calibration.stacking import Stacking, lines_in, read_traces
from dsinv.calibration.structure import Structure
from dsinv.calibration.velocity import VelocityModel
from dsinv.calibration.wells import Well
from dsinv.formats.gathers import Gathers
from dsinv.formats.records import Record
from dsinv.formats.survey import Region
from dsinv.methods.protocol import Block
from dsinv.notes import inferred
from dsinv.physics.arrays import Array

_SEARCH = 3  # CDPs around a well in which a live one may stand in for a dead one


class Traced(NamedTuple):
    block: Block  # one trace along a well
    lines: Array  # (time, 2): the CDP of each sample


@dataclass(frozen=True)
class Recipe:
    """All that is needed to prepare a block anywhere in the survey."""

    structure: Structure
    velocity: VelocityModel
    stacking: Stacking
    background: Background
    cubes: Cubes

    def background_at(self, lines: Array, time: Array, without: str | None = None) -> Array:
        """ln of vp, vs and density (cdp, 3, time), from all wells but one."""
        if self.cubes.cube.size:
            return self.cubes.at(lines, time)
        return self.background.at(self.structure, self.velocity, lines, time, without)

    def records(self) -> list[Record]:
        return [getattr(self, field.name) for field in fields(self)]

    def block(self, gathers: Gathers, region: Region) -> Block:
        """The padded window of every CDP in a region, row by row."""
        return self.with_margin(gathers, region, self.structure.padding)

    def with_margin(self, gathers: Gathers, region: Region, margin: int) -> Block:
        first, last = self.structure.window_at(lines_in(gathers, region))
        samples = first[:, None] + np.arange(-margin, self.structure.window_samples + margin)
        inside = (samples >= first[:, None]) & (samples <= last[:, None])
        return replace(self.block_of(gathers, region, samples), inside=inside)

    def block_of(self, gathers: Gathers, region: Region, samples: Array) -> Block:
        """`samples` (cdp, time) are consecutive, and count from the structure's first time."""
        span = range(samples.min(), samples.max() + 1)
        traces = read_traces(gathers, region, span, self.structure, self.velocity)

        def cut(values: Array) -> Array:
            if len(span) == samples.shape[1]:
                return values
            at = np.expand_dims(samples - span.start, tuple(range(1, values.ndim - 1)))
            return np.take_along_axis(values, at, axis=-1)

        amplitude, fold, ray_parameter = map(cut, traces.stacks(self.stacking))
        time = self.structure.times(samples)
        return Block(
            amplitude=amplitude,
            weight=fold / self.stacking.usual_fold[:, None].astype(np.float32),
            ray_parameter=ray_parameter,
            background=self.background_at(traces.lines, time),
            velocity=cut(traces.local_velocity()),
            time=time,
            inside=np.ones(samples.shape, bool),
            lines=traces.lines,
        )

    def with_background(self, traced: Traced, without: str | None) -> Block:
        logs = self.background_at(traced.lines, traced.block.time.T, without)
        return replace(traced.block, background=np.ascontiguousarray(logs.transpose(2, 1, 0)))

    def along(self, gathers: Gathers, well: Well, margin: int) -> Traced:
        """The window and its margins, each sample from the CDP where the well is at that time."""
        first, last = self.structure.window_at(well.lines_at(float(np.median(self.structure.time))))
        samples = first[0] + np.arange(-margin, self.structure.window_samples + margin)
        grid = gathers.survey.grid
        indices = grid.indices(*well.lines_at(self.structure.times(samples)).T)
        cells = np.clip(indices.T.round().astype(int), 0, np.array(grid.shape) - 1)
        groups = np.unique(cells // gathers.chunk, axis=0, return_inverse=True)[1].ravel()
        parts = [
            self._beside(gathers, well, cells[groups == k], samples) for k in np.unique(groups)
        ]
        order = np.argsort(np.argsort(groups, kind="stable"))
        block = joined(parts)[order]  # one CDP for each sample
        diagonal = np.arange(samples.size)
        taken = {
            field.name: np.moveaxis(getattr(block, field.name)[diagonal, ..., diagonal], 0, -1)[
                None
            ]
            for field in fields(Block)
            if field.name != "lines"
        }
        off_survey = ~grid.contains(indices, _SEARCH)
        taken["weight"][..., off_survey], taken["amplitude"][..., off_survey] = 0, np.nan
        taken["inside"] = ((samples >= first) & (samples <= last))[None]
        return Traced(Block(**taken, lines=block.lines[[samples.size // 2]]), block.lines)

    def _beside(self, gathers: Gathers, well: Well, cells: Array, samples: Array) -> Block:
        """The block of each cell, or of the nearest live CDP."""
        low = np.maximum(cells.min(axis=0) - _SEARCH, 0)
        high = np.minimum(cells.max(axis=0) + _SEARCH + 1, gathers.survey.grid.shape)
        around = np.indices(high - low).reshape(2, -1).T + low
        region = slice(low[0], high[0]), slice(low[1], high[1])
        block = self.block_of(gathers, region, np.tile(samples, (len(around), 1)))
        distance = np.linalg.norm(cells[:, None] - around, axis=-1)
        nearest = (distance + 1e6 * ~block.weight.any(axis=(1, 2))).argmin(axis=1)
        if distance[np.arange(len(cells)), nearest].any():
            inferred(f"Well {well.name}: its CDP is dead, so the nearest live one is used.")
        return block[nearest]


def joined(blocks: list[Block]) -> Block:
    return Block(
        *(np.concatenate([getattr(b, field.name) for b in blocks]) for field in fields(Block))
    )

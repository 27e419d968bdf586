"""The stacks along a well's path, made by the same flow as those of any tile."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dsinv.earth.model import Earth
from dsinv.formats.stores.gathers import Gathers
from dsinv.modelling.block import Block, concatenate_blocks
from dsinv.notes import inferred
from dsinv.physics.arrays import Array
from dsinv.prestack.flow import ProcessingFlow
from dsinv.prestack.gather_reader import Window
from dsinv.survey.regions import Region, shape_of, widened
from dsinv.wells.well import Well

_SEARCH = 3  # CDPs around a well in which a live one may stand in for a dead one: about 100 m
_DEAD = 1e6  # CDPs that are added to a dead one's distance, so that any live one is nearer


@dataclass(frozen=True)
class BlockAlongWell:
    """One trace of stacks, each sample from the CDP that a well is in at that time."""

    block: Block
    lines: Array  # (time, 2): inline and crossline of each sample

    def with_background(self, earth: Earth, without: str | None) -> Block:
        """The block with this earth's background, from which one well may be left out."""
        logs = earth.background_at(self.lines, self.block.time.T, without)
        return replace(self.block, background=np.ascontiguousarray(logs.transpose(2, 1, 0)))


def block_along(well: Well, flow: ProcessingFlow, gathers: Gathers, margin: int) -> BlockAlongWell:
    """The stacks along a well, over the window with `margin` more samples at each end."""
    structure, grid = flow.structure, gathers.survey.grid
    first, last = structure.window_at(well.lines_at(float(np.median(structure.time))))
    window = range(first[0] - margin, first[0] + structure.window_samples + margin)
    samples = np.array(window)
    path = grid.indices(*well.lines_at(structure.times(samples)).T)
    cell_of_sample = np.clip(path.T.round().astype(int), 0, np.array(grid.shape) - 1)

    along = _along_path(
        cell_of_sample, gathers, lambda c: _nearest_live(c, window, well, flow, gathers)
    )
    off_survey = ~grid.contains(path, _SEARCH)
    along.block.amplitude[..., off_survey] = np.nan
    along.block.weight[..., off_survey] = 0
    inside = ((samples >= first) & (samples <= last))[None]
    return replace(along, block=replace(along.block, inside=inside))


def blocks_around(
    along: BlockAlongWell, flow: ProcessingFlow, gathers: Gathers, reach: int
) -> Block:
    """The live traces that run beside a well's, up to `reach` CDPs away."""
    grid, structure = gathers.survey.grid, flow.structure
    first = round((along.block.time[0, 0] - structure.time[0]) / structure.dt)
    window = Window.flat(range(first, first + along.block.time.shape[1]))
    path = grid.indices(*along.lines.T).T.round().astype(int)

    @functools.cache
    def block_over(low: tuple[int, int], high: tuple[int, int]) -> tuple[Region, Block]:
        region = widened((slice(low[0], high[0]), slice(low[1], high[1])), reach, grid.shape)
        return region, flow.block_over(gathers, region, window)

    def beside(step: Array, cells: Array) -> Block:
        region, block = block_over(tuple(cells.min(axis=0)), tuple(cells.max(axis=0) + 1))
        within = cells + step - (region[0].start, region[1].start)
        return block[np.ravel_multi_index(tuple(within.T), shape_of(region), mode="clip")]

    traces = [along.block[:0]]
    for step in np.argwhere(np.ones((2 * reach + 1,) * 2)) - reach:
        moved = path[len(path) // 2] + step
        if step.any() and (moved >= 0).all() and (moved < grid.shape).all():
            traces.append(_along_path(path, gathers, functools.partial(beside, step)).block)
    around = concatenate_blocks(traces)
    around = replace(around, inside=np.repeat(along.block.inside, len(around), axis=0))
    return around[(around.live & around.inside).any(axis=1)]


def _along_path(
    cell_of_sample: Array, gathers: Gathers, block_at: Callable[[Array], Block]
) -> BlockAlongWell:
    """One trace from the cells (time, 2) of a path. `block_at` gives the CDPs for some cells."""
    # A long reach crosses many chunks, so each chunk's cells are read alone.
    cells, cell_number = np.unique(cell_of_sample, axis=0, return_inverse=True)
    chunk_of_cell = np.unique(cells // gathers.chunk, axis=0, return_inverse=True)[1].ravel()
    block = concatenate_blocks(
        [block_at(cells[chunk_of_cell == chunk]) for chunk in np.unique(chunk_of_cell)]
    )
    cdp_of_sample = np.argsort(np.argsort(chunk_of_cell, kind="stable"))[cell_number.ravel()]
    samples = np.arange(cdp_of_sample.size)

    def along_path(values: Array) -> Array:
        return np.ascontiguousarray(values[cdp_of_sample, :, samples].T[None])

    trace = replace(
        block[cdp_of_sample[[samples.size // 2]]],
        amplitude=along_path(block.amplitude),
        weight=along_path(block.weight),
        ray_parameter=along_path(block.ray_parameter),
        background=along_path(block.background),
    )
    return BlockAlongWell(trace, block.lines[cdp_of_sample])


def _nearest_live(
    cells: Array, samples: range, well: Well, flow: ProcessingFlow, gathers: Gathers
) -> Block:
    """The block of each cell (cell, 2), or of the nearest live CDP."""
    for search in (0, _SEARCH):
        low = np.maximum(cells.min(axis=0) - search, 0)
        high = np.minimum(cells.max(axis=0) + search + 1, gathers.survey.grid.shape)
        region = slice(low[0], high[0]), slice(low[1], high[1])
        block = flow.block_over(gathers, region, Window.flat(samples))
        candidates = low + np.indices(high - low).reshape(2, -1).T
        distance = np.linalg.norm(cells[:, None] - candidates, axis=-1)
        pp_weight = block.weight[:, : flow.stacking.usual_fold.size]
        live = np.asarray(pp_weight.any(axis=(1, 2)))
        nearest = np.where(live, distance, distance + _DEAD).argmin(axis=1)
        if live[nearest].all():
            break
    if distance[np.arange(len(cells)), nearest].any():
        inferred(f"Well {well.name}: its CDP is dead, so the nearest live one is used.")
    return block[nearest]

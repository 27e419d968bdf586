"""The most memory that a task of the volume pass needs, known before any seismic is read."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dsinv.formats.stores import levels
from dsinv.job.members import JobMembers
from dsinv.job.model import Job
from dsinv.members import Configured, Workload, halo_of
from dsinv.members.inputs import Inputs
from dsinv.pipeline.volume.batches import batch_shape, is_part_of_chunk, piece_shape
from dsinv.pipeline.volume.contents import planned_contents, planned_stacks
from dsinv.prestack.conditioning.protocol import LEAST_CONDITIONED
from dsinv.prestack.gather_reader import conditioned_piece
from dsinv.prestack.sets import MAIN_SET
from dsinv.survey.grid import Survey
from dsinv.survey.regions import Shape

_MOST_PADDING = 240.0  # ms at each end of the window, unless the job sets a longer wavelet
_SPARE = 16 * 2**20  # bytes, for all that is small
_SAMPLE = 4  # bytes
_STACKING = 40  # bytes for each sample of a stack, and of a velocity down from the surface
_BLOCK_PER_STACK, _BLOCK_PER_SAMPLE = 12, 40  # bytes of a `Block`
_GATHER_COPIES = 3  # as a step is given them and returns them, and the last piece's or the read
_TIMES_AND_VELOCITIES = 64  # bytes for each sample of a CDP, in the gather steps


class StoredChunk(NamedTuple):
    """The size of a chunk of stored gathers, and whether it comes from an object store."""

    cdps: Shape
    samples: int
    is_remote: bool = False


class TaskMemory:
    """Adds up what each part of the path, and each member of the job, needs for a tile."""

    def __init__(
        self, job: Job, survey: Survey, inputs: Inputs, chunk: StoredChunk, members: JobMembers
    ) -> None:
        self._survey, self._chunk, self._members = survey, chunk, members
        self._sets = planned_stacks(job, survey)
        self._main_stacks, self._stacks = self._sets[MAIN_SET], sum(self._sets.values())

        self._halo = halo_of([*members.stack_steps, *members.after_stacking], survey.dt)
        padding = math.ceil(max(_MOST_PADDING, job.wavelet.length or 0) / survey.dt)
        padded = inputs.time.size + 2 * padding
        if any(members.set_steps.values()):
            padded = max(padded, math.ceil(LEAST_CONDITIONED / survey.dt) + 2)
        self._samples = padded + self._halo.samples
        self._read_at_once = piece_shape(survey, chunk.cdps, padded)
        has_halo = any(
            halo_of(own, survey.dt).cdps
            for own in (members.everything, *members.set_steps.values())
        )
        self.piece = piece_shape(survey, chunk.cdps, padded, has_halo)
        self.holds_chunk = not has_halo and is_part_of_chunk(self.piece, chunk.cdps)

        self.contents = planned_contents(job, inputs)
        self._axes = {name: axis.values.size for name, axis in self.contents.axes.items()}
        self.stored_per_cdp = [
            np.dtype(variable.dtype).itemsize * math.prod(self.contents.shape_at_cdp(name))
            for name, variable in self.contents.variables.items()
        ]

    def of_tile(self, tile: Shape) -> int:
        """Bytes, at most, of a task that inverts so many inlines and crosslines."""
        piece = _smaller(self.piece, tile)
        # The tile's results, and two copies of one variable while that is compressed.
        writing = math.prod(tile) * (sum(self.stored_per_cdp) + 2 * max(self.stored_per_cdp))
        writing += self._of_members(self._members.passes, math.prod(tile))
        # The sets of gathers are conditioned one after the other.
        conditioning = max(
            self._conditioning(
                piece,
                self._members.set_steps[each.section],
                math.ceil(each.largest_time_ratio * self._samples),
            )
            for each in self._sets
        )
        stacks = self._gathers(piece) + self._blocks(piece)
        return _SPARE + conditioning + stacks + self._solving(piece) + writing

    def _gathers(self, piece: Shape) -> int:
        """Reading and stacking."""
        survey = self._survey
        cdps = math.prod(map(max, self._chunk.cdps, _smaller(self._read_at_once, piece)))
        samples = max(self._samples, math.ceil(levels.SPAN / survey.dt))
        stored_samples = min(samples, survey.time.size) + self._chunk.samples
        # Chunks are held both compressed and decoded.
        reading = 2 * len(self._sets) * cdps * survey.fold * stored_samples * _SAMPLE
        if self.holds_chunk:  # and each piece is copied out of it, screened and stacked
            copies = 2 * math.prod(piece) * survey.fold * samples * _SAMPLE
            return reading + copies + self._stacking(math.prod(self._read_at_once))
        return reading + self._stacking(max(cdps, math.prod(self._read_at_once)))

    def _stacking(self, cdps: int) -> int:
        return cdps * _STACKING * (self._samples * self._main_stacks + self._survey.time.size)

    def _conditioning(self, piece: Shape, steps: Sequence[Configured[Any]], samples: int) -> int:
        """The gather steps, on a piece with their halo."""
        if not steps:
            return 0
        survey, halo = self._survey, halo_of(steps, self._survey.dt)
        samples += halo.samples
        region = piece[0] + 2 * self._halo.cdps, piece[1] + 2 * self._halo.cdps
        if halo.cdps:
            region = conditioned_piece(region, survey.fold, samples, halo.cdps)
        else:
            region = _smaller(region, self._read_at_once)
        wide = _smaller((region[0] + 2 * halo.cdps, region[1] + 2 * halo.cdps), survey.grid.shape)
        workload = Workload(math.prod(wide), samples, survey.fold, self._stacks, self._axes)
        per_sample = _GATHER_COPIES * survey.fold * _SAMPLE + _TIMES_AND_VELOCITIES
        own = sum(step.memory(workload) for step in steps)
        return workload.cdps * samples * per_sample + own + self._stacking(math.prod(region))

    def _blocks(self, piece: Shape) -> int:
        """The stacks of a piece, and the stack steps."""
        cdps = _with_halo(piece, self._halo.cdps)
        block = cdps * self._samples * (_BLOCK_PER_STACK * self._stacks + _BLOCK_PER_SAMPLE)
        return block + self._of_members(self._members.stack_steps, cdps)

    def _solving(self, piece: Shape) -> int:
        """The method and the products."""
        members = self._members.after_stacking
        reach = halo_of(members, self._survey.dt).cdps
        return self._of_members(members, _with_halo(batch_shape(piece, reach), reach))

    def _of_members(self, members: Iterable[Configured[Any]], cdps: int) -> int:
        workload = Workload(cdps, self._samples, self._survey.fold, self._stacks, self._axes)
        return sum(member.memory(workload) for member in members)


def _smaller(first: Shape, second: Shape) -> Shape:
    return min(first[0], second[0]), min(first[1], second[1])


def _with_halo(shape: Shape, halo: int) -> int:
    """The CDPs in a rectangle and its halo."""
    return (shape[0] + 2 * halo) * (shape[1] + 2 * halo)

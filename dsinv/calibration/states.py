"""What calibration knows after each of its stages. Each state is frozen."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dsinv.calibration import priors, without_wells
from dsinv.calibration.along_wells import BlockAlongWell, blocks_around
from dsinv.calibration.conditioning import Finding
from dsinv.calibration.horizontal import block_at, horizontal_section
from dsinv.earth.model import Earth
from dsinv.earth.structure import Structure
from dsinv.formats.stores.decimation import Decimation
from dsinv.formats.stores.gathers import Gathers
from dsinv.job.members import JobMembers
from dsinv.job.model import Job
from dsinv.members import Configured, halo_of
from dsinv.members.inputs import Inputs
from dsinv.members.learning import Learnt
from dsinv.methods.intervals import with_local_intervals
from dsinv.methods.prior import Prior
from dsinv.methods.protocol import InversionSetup, Method, TrainingData
from dsinv.methods.trials import invert_at_wells
from dsinv.modelling.block import Block, InvertedBlock, concatenate_blocks, map_arrays
from dsinv.modelling.forward_model import ForwardModel
from dsinv.modelling.modellers import JobModeller
from dsinv.physics.arrays import Array
from dsinv.prestack.conditioning.protocol import LEAST_CONDITIONED
from dsinv.prestack.flow import ProcessingFlow
from dsinv.prestack.protocol import StackedPatch
from dsinv.survey.regions import Region
from dsinv.ties.tying import WellTies
from dsinv.wells.horizontal import HorizontalSection


@dataclass(frozen=True)
class SampledSurvey:
    """A job with its inputs, a first earth, and the places where its gathers are sampled."""

    job: Job
    members: JobMembers  # not calibrated
    gathers: Gathers
    inputs: Inputs
    earth: Earth  # over the span of the logs, with the wells at the times of their checkshots
    window: Structure  # that of the result, which has no say in what is learnt
    regions: list[Region]
    margin: int  # samples that are read beyond each end of the span
    decimation: Decimation | None  # which the gathers, the inputs and the earth have had

    @cached_property
    def modeller(self) -> JobModeller:
        """The job's modeller, as the wells that are not blind calibrate it."""
        modeller, wells = self.members.modeller, [w for w in self.inputs.wells if not w.blind]
        return replace(modeller, record=modeller.member.calibrate(wells, modeller.settings))

    def in_window(self, block: Block) -> Block:
        """The block with only those samples inside that the result has."""
        return replace(block, inside=self.window.holds(block.lines, block.time))

    @property
    def has_wells(self) -> bool:
        """Whether any well is not blind."""
        return any(not well.blind for well in self.inputs.wells)


@dataclass(frozen=True)
class Observations:
    """The stacks that a flow makes at the wells and in the patches, and what the ties show."""

    flow: ProcessingFlow
    along_wells: list[BlockAlongWell]
    patches: list[StackedPatch]
    ties: WellTies
    forward_model: ForwardModel
    pseudo_well_logs: Array | None  # (cdp, 3, time), which stand in if no well can be tied

    @cached_property
    def live_cdps(self) -> Block:
        """Those of the patches, without the samples at their ends."""
        return priors.live_cdps(self.patches).guarded(self.forward_model)

    @cached_property
    def training_data(self) -> TrainingData:
        """The tie intervals, each well left out of its own background if there are others."""
        if self.pseudo_well_logs is not None:
            return without_wells.pseudo_well_training(
                self.live_cdps, self.pseudo_well_logs, self.forward_model
            )
        at_wells = self._nearer_backgrounds.training
        if self.ties.zero_phase:  # their own stacks would only teach a method to ignore the seismic
            logs = np.where(np.isnan(at_wells.logs), at_wells.block.background, at_wells.logs)
            modelled = without_wells.pseudo_well_training(at_wells.block, logs, self.forward_model)
            return replace(at_wells, block=modelled.block)
        return self.where_tied(at_wells)

    def where_tied(self, at_tie_wells: TrainingData) -> TrainingData:
        """Data at the tie wells, with the logs of their tie intervals alone."""
        wells = [self.ties.wells[number] for number in self.ties.tie_wells]
        times = at_tie_wells.block.time
        tied = [well.is_tied(time) for well, time in zip(wells, times, strict=True)]
        return at_tie_wells.only_where(np.array(tied))

    @property
    def allows_trial(self) -> bool:
        """Whether two or more wells tie, so that one can be left out to make a choice."""
        return len(self.ties.tie_wells) > 1 and not self.ties.zero_phase

    @property
    def background_covariance(self) -> Array:
        """The covariance (3, 3) of the error of the backgrounds in the training data."""
        if self.pseudo_well_logs is not None:
            return np.zeros((3, 3))
        return self._nearer_backgrounds.background_covariance

    @cached_property
    def _nearer_backgrounds(self) -> priors.NearerBackgrounds:
        left_out, own = (self.at_wells(self.ties.tie_wells, leave) for leave in (True, False))
        return priors.nearer_backgrounds(left_out, own.block.background)

    def left_out(self, number: int) -> str | None:
        """The name of a well, if the background has it and can do without it."""
        ties = self.ties
        return ties.wells[number].name if ties.can_leave_one_out and ties.weights[number] else None

    def at_wells(self, numbers: list[int], leave_out_tie_wells: bool) -> TrainingData:
        """The stacks and logs at some wells.

        With `leave_out_tie_wells`, the background at a well is of the others, if there are any.
        """
        blocks, logs, measured = (
            [self.live_cdps[:0]],
            [],
            [],
        )  # the first gives the shapes if no well
        for number in numbers:
            well, along = self.ties.wells[number], self.along_wells[number]
            without = self.left_out(number) if leave_out_tie_wells else None
            blocks.append(along.with_background(self.flow.earth, without))
            logs.append(well.logs_at(along.block.time[0]))
            on_line = not well.off_line
            measured.append([well.covers(along.block.time[0], k) & on_line for k in range(3)])
        block = concatenate_blocks(blocks).guarded(self.forward_model)
        shape = block.background.shape
        logged = np.reshape(measured, shape).astype(bool)
        return TrainingData(block, np.reshape(logs, shape), self.live_cdps, measured=logged)

    def at_all_wells(self, leave_out_tie_wells: bool = False) -> TrainingData:
        """As `at_wells`, for every well of the job, blind or not."""
        return self.at_wells(list(range(len(self.along_wells))), leave_out_tie_wells)


@dataclass(frozen=True)
class TiedSurvey:
    """All of a calibration that methods with the same kind of stacks share."""

    sampled: SampledSurvey
    observations: Observations
    prior: Prior
    other_ties: Mapping[str, Any] = field(default_factory=dict)  # of each further set of gathers
    findings: tuple[Finding, ...] = ()  # of the gather steps
    learnt: Mapping[str, Learnt] = field(default_factory=dict)  # by members, under their names
    _around: dict[tuple[int, int], Block] = field(default_factory=dict, init=False, compare=False)

    @cached_property
    def setup(self) -> InversionSetup:
        """What a method is told of the survey, with the stack steps that are calibrated so far."""
        flow, forward_model = self.observations.flow, self.observations.forward_model
        # Stack steps spread each CDP's noise over their reach.
        noise_range = 1 + halo_of(flow.stack_steps, flow.structure.dt).cdps
        reference_cdp = priors.reference_cdp_of(
            self.observations.patches, forward_model, self.sampled.window, noise_range
        )
        learnt = {name: own.of_all for name, own in self.learnt.items()}
        return InversionSetup(
            forward_model, self.prior, reference_cdp, flow.earth, flow.joined_models, learnt
        )

    @cached_property
    def result_flow(self) -> ProcessingFlow:
        """The flow as the tiles run it: over the job's window, and not the span of the logs."""
        flow = self.observations.flow
        window, padding = self.sampled.window, flow.structure.padding
        if flow.gather_steps:
            lacking = LEAST_CONDITIONED / window.dt - window.window_samples
            padding = max(padding, round(lacking / 2))
        window = replace(window, padding=padding)
        return replace(flow, earth=replace(flow.earth, structure=window))

    def setup_without(self, number: int) -> InversionSetup:
        """The same, with what the members learn without the well of this number."""
        return self.setup.with_learnt(
            {key: own.without[number] for key, own in self.learnt.items()}
        )

    @cached_property
    def sections(self) -> dict[int, tuple[HorizontalSection, Block]]:
        """Each horizontal section in the window with its block, by the number of its well."""
        grid, structure = self.sampled.gathers.survey.grid, self.sampled.window
        found = [horizontal_section(well, grid, structure) for well in self.observations.ties.wells]
        return {n: (own, self.block_of(n, own)) for n, own in enumerate(found) if own}

    def block_of(self, number: int, section: HorizontalSection) -> Block:
        """The CDPs along a well's section, under the background of the other wells, if any."""
        flow = self.result_flow
        block = block_at(section.cells, flow, self.sampled.gathers)
        if without := self.observations.left_out(number):
            background = flow.earth.background_at(block.lines, block.time, without)
            block = replace(block, background=background)
        return block.guarded(self.observations.forward_model)

    @property
    def training_data(self) -> TrainingData:
        """That of the observations, with what the members learn without each tie well."""
        observations, tie_wells = self.observations, self.observations.ties.tie_wells
        left_out = self.at_wells(tie_wells, leave_out=True)
        return replace(
            observations.training_data,
            learnt_without=left_out.learnt_without,
            around=None if observations.ties.zero_phase else left_out.around,
            left_out=observations.where_tied(left_out) if observations.allows_trial else None,
        )

    def at_wells(self, numbers: list[int], leave_out: bool) -> TrainingData:
        """The stacks, logs and neighbours of some wells.

        With `leave_out`, each is left out of the background and of what the members learn.
        """
        observations = self.observations

        def around(row: int, reach: int) -> Block:
            if (key := (numbers[row], reach)) not in self._around:
                along = observations.along_wells[numbers[row]]
                block = blocks_around(along, observations.flow, self.sampled.gathers, reach)
                self._around[key] = block.guarded(observations.forward_model)
            return self._around[key]

        without = tuple(self.setup_without(number).learnt for number in numbers if leave_out)
        at_wells = observations.at_wells(numbers, leave_out)
        return replace(at_wells, learnt_without=without, around=around)


@dataclass(frozen=True)
class TrainedSurvey:
    """A tied survey with a method whose hyperparameters are chosen."""

    tied: TiedSurvey
    method: Configured[Method[Any, Any]]

    def invert(self, block: Block) -> InvertedBlock:
        """The method's answer for a block whose end samples are guarded."""
        return self.method.member.invert(
            block, self.tied.setup, self.method.settings, self.method.record
        )

    def with_intervals(
        self, inverted: InvertedBlock, block: Block, without: str | None = None
    ) -> InvertedBlock:
        """An answer with the uncertainty that a result states, if a well is left out or not."""
        earth = self.tied.observations.flow.earth
        return with_local_intervals(self.method, inverted, block, self.tied.prior, earth, without)

    def at_wells(self, numbers: list[int], leave_out: bool) -> tuple[TrainingData, InvertedBlock]:
        """The data at some wells, as `TiedSurvey.at_wells` gives them, and the result there."""
        wells = self.tied.at_wells(numbers, leave_out)
        if not numbers:  # one other CDP gives the names and shapes of the empty arrays
            return wells, self.with_intervals(self.invert(wells.sample[:1]), wells.sample[:1])[:0]
        # What is for the products may differ in shape, as it is learnt without each well.
        each = [replace(own, for_products={}) for own in self.answers_at(numbers, leave_out)]
        return wells, map_arrays(lambda *parts: np.concatenate(parts), *each)

    def answers_at(self, numbers: list[int], leave_out: bool) -> list[InvertedBlock]:
        """The result at each of one or more wells, with the uncertainty that it states."""
        wells, observations = self.tied.at_wells(numbers, leave_out), self.tied.observations
        without = [observations.left_out(number) if leave_out else None for number in numbers]
        answers = invert_at_wells(self.method, wells, self.tied.setup)
        return [
            self.with_intervals(own, wells.block[[row]], without[row])
            for row, own in enumerate(answers)
        ]

    def invert_without(self, number: int, block: Block) -> InvertedBlock:
        """The same, by what the members learn without the well of this number."""
        setup = self.tied.setup_without(number)
        return self.method.member.invert(block, setup, self.method.settings, self.method.record)

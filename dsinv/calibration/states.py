"""What calibration knows after each of its stages. Each state is frozen."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dsinv.calibration import priors, without_wells
from dsinv.calibration.along_wells import BlockAlongWell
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
from dsinv.methods.intervals import with_local_intervals
from dsinv.methods.prior import Prior
from dsinv.methods.protocol import InversionSetup, Method, TrainingData
from dsinv.modelling.block import Block, InvertedBlock, concatenate_blocks
from dsinv.modelling.forward_model import ForwardModel
from dsinv.modelling.modellers import JobModeller
from dsinv.physics.arrays import Array
from dsinv.prestack.conditioning.protocol import LEAST_CONDITIONED
from dsinv.prestack.flow import ProcessingFlow
from dsinv.prestack.protocol import StackedPatch
from dsinv.products.protocol import Learnt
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
        wells = [self.ties.wells[number] for number in self.ties.tie_wells]
        tied = [well.is_tied(time) for well, time in zip(wells, at_wells.block.time, strict=True)]
        return at_wells.only_where(np.array(tied))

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
        blocks, logs = (
            [self.live_cdps[:0]],
            [],
        )  # the empty block gives the shapes if there is no well
        for number in numbers:
            well, along = self.ties.wells[number], self.along_wells[number]
            without = self.left_out(number) if leave_out_tie_wells else None
            blocks.append(along.with_background(self.flow.earth, without))
            logs.append(well.logs_at(along.block.time[0]))
        block = concatenate_blocks(blocks).guarded(self.forward_model)
        return TrainingData(block, np.reshape(logs, block.background.shape), self.live_cdps)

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
    learnt: Mapping[str, Learnt] = field(default_factory=dict)  # by products, under their names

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
        return InversionSetup(forward_model, self.prior, reference_cdp, flow.joined_models, learnt)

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
        """The same, with what the products learn without the well of this number."""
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
        """That of the observations, with what the products learn without each tie well."""
        training, tie_wells = self.observations.training_data, self.observations.ties.tie_wells
        without = tuple(self.setup_without(number).learnt for number in tie_wells)
        return replace(training, learnt_without=without)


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
        return with_local_intervals(
            self.method.member, inverted, block, self.tied.prior, earth, without
        )

    def invert_without(self, number: int, block: Block) -> InvertedBlock:
        """The same, by what the products learn without the well of this number."""
        setup = self.tied.setup_without(number)
        return self.method.member.invert(block, setup, self.method.settings, self.method.record)

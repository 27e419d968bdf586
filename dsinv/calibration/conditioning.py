"""Choose the gather steps: measure each flaw on the sample, and check each remedy at the wells."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from dsinv.errors import InputError, about
from dsinv.members import Halo
from dsinv.notes import Notes, held_back, say_again, warn
from dsinv.prestack.conditioning.block import GatherBlock
from dsinv.prestack.conditioning.protocol import SAMPLE_MARGIN, GatherSample, TiedWell
from dsinv.prestack.gather_reader import GatherReader, Steps, Window, run_step
from dsinv.survey.regions import Region, widened, within

T = TypeVar("T")

_PATCH_HALO = 1  # CDPs around each sampled region, as neighbours for the steps
# Share by which the error at the wells may rise before a step is refused. A few wells cannot
# resolve less, and a flaw that is clearly there may not be at the wells.
_TOLERANCE = 0.03
_LEAST_GAIN = 0.01  # share by which that error must fall, for a flaw that may be none


class Finding(NamedTuple):
    """What one step measured, and what was done about it."""

    step: str
    waves: str  # the name of the set of gathers
    flaw: str
    action: str  # empty if there was nothing to do
    used: bool


@dataclass(frozen=True)
class ConditionedSample:
    """Some calibrated steps, and the sampled regions as they leave them."""

    steps: Steps
    blocks: list[GatherBlock]  # of each region; empty if they have not been read


@dataclass(frozen=True)
class WellCheck(Generic[T]):
    """How the wells are tied to conditioned gathers, and what is asked of such ties."""

    tie: Callable[[ConditionedSample], T]
    error: Callable[[T], float] | None = None  # lower is better; None if there is no well to ask
    tied_wells: Callable[[T], list[TiedWell]] | None = None


class _Trial(Generic[T]):
    """The well ties after some steps. They are made at most once, and only if they are needed."""

    def __init__(self, sample: ConditionedSample, check: WellCheck[T]) -> None:
        self.sample, self._check, self._notes = sample, check, Notes()

    @cached_property
    def _ties(self) -> T | None:
        """None if the gathers are too poor to tie, which a later step may correct."""
        try:
            with held_back(self._notes), np.errstate(all="ignore"):
                return self._check.tie(self.sample)
        except (InputError, np.linalg.LinAlgError):
            return None

    @cached_property
    def error(self) -> float:
        """That of the wells; zero if there are none."""
        if self._check.error is None:
            return 0.0
        try:
            with np.errstate(all="ignore"):
                return np.inf if self._ties is None else self._check.error(self._ties)
        except (InputError, np.linalg.LinAlgError):
            return np.inf

    def tied_wells(self) -> list[TiedWell]:
        """For the steps that compare the gathers with synthetics."""
        if self._check.tied_wells is None or self._ties is None:
            return []
        return self._check.tied_wells(self._ties)

    def final_ties(self) -> T:
        """The ties, with all that they have to say, or else their error."""
        if self._ties is None:
            return self._check.tie(self.sample)
        say_again(self._notes)
        return self._ties


def choose_steps(
    candidates: Steps,
    reader: GatherReader,
    regions: list[Region],
    window: Window,
    check: WellCheck[T],
    automatic: bool,
    waves: str,
) -> tuple[T, list[Finding]]:
    """Calibrate each step on the sample as those before it leave it.

    `reader` has no step yet, and reads the set of gathers that is named `waves`. If `automatic`, a
    step is used only if its flaw is there and the wells do not refuse it; otherwise if it has
    anything to apply. Returns what `check.tie` gives after the chosen steps, and a finding for each
    candidate.
    """
    findings = []
    wide = [widened(region, _PATCH_HALO, reader.gathers.survey.grid.shape) for region in regions]
    patches = _read_patches(reader, wide, window) if candidates else []

    def trial_of(steps: Steps, patches: list[GatherBlock]) -> _Trial[T]:
        places = zip(patches, regions, wide, strict=False)
        blocks = [
            patch.part(within(region, around), slice(0, None)) for patch, region, around in places
        ]
        return _Trial(ConditionedSample(steps, blocks), check)

    def tried(steps: Steps, before: list[GatherBlock]) -> tuple[_Trial[T], list[GatherBlock]]:
        """The trial of some steps and their patches, given the patches `before` the last step."""
        if steps[-1].reach.below > SAMPLE_MARGIN:
            after = _read_patches(replace(reader, steps=steps), wide, window)
        else:
            after = [run_step(steps[-1], patch) for patch in before]
        return trial_of(steps, after), after

    trial = trial_of((), patches)
    sample = None
    for step in candidates:
        sample = sample or GatherSample([p for p in patches if _has_data(p)], trial.tied_wells)
        if not sample.patches:
            break
        with about(reader.gathers.survey.name), np.errstate(all="ignore"):
            diagnosis = step.member.calibrate(sample, step.settings)
        finding = Finding(step.name, waves, diagnosis.flaw, "", used=False)
        if diagnosis.record is not None and (diagnosis.called_for or not automatic):
            offers = [
                (each, *tried((*trial.sample.steps, replace(step, record=each.record)), patches))
                for each in (diagnosis, *diagnosis.others)
            ]
            if len(offers) > 1:  # an error costs a tie, which a lone offer may not need
                offers.sort(key=lambda offer: offer[1].error)
            diagnosis, with_step, after = offers[0]
            finding = finding._replace(flaw=diagnosis.flaw)
            if diagnosis.must_gain:  # strictly, since both errors are infinite if no well ties
                passes = with_step.error < (1 - _LEAST_GAIN) * trial.error
            else:
                passes = with_step.error <= (1 + _TOLERANCE) * trial.error
            if not automatic or passes:
                finding = finding._replace(action=diagnosis.remedy, used=True)
                trial, patches, sample = with_step, after, None
            elif diagnosis.must_gain:
                finding = finding._replace(flaw="no change that the wells gain by correcting")
            else:
                finding = _refused(finding, with_step.error / trial.error - 1)
        findings.append(finding)
    return trial.final_ties(), findings


def _read_patches(reader: GatherReader, regions: list[Region], window: Window) -> list[GatherBlock]:
    margin = round(SAMPLE_MARGIN / reader.gathers.survey.dt)
    long, wanted = window.widened(Halo(0, margin, margin)), slice(margin, margin + window.length)
    return [replace(reader.conditioned(region, long), window=wanted) for region in regions]


def _has_data(patch: GatherBlock) -> bool:
    values = patch.amplitude[..., patch.window]
    return bool((np.isfinite(values) & (values != 0)).any())


def _refused(finding: Finding, rise: float) -> Finding:
    harm = f"raise the error at the wells by {rise:.0%}" if rise < np.inf else "undo the well ties"
    warn(
        f"A flaw is left in the {finding.waves} gathers: {finding.flaw}. The step "
        f'"{finding.step}" would {harm}. Look at the gathers and the wells; naming the step in '
        "conditioning.steps applies it all the same."
    )
    return finding._replace(action=f"left, since correcting it would {harm}")

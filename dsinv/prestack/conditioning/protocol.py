"""What every gather step is given, and what it must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic

import numpy as np
import xarray as xr

from dsinv.formats.stores.schema import Variable
from dsinv.members import Member, R, S
from dsinv.members.showing import CaptionedFigure
from dsinv.physics.arrays import Array
from dsinv.physics.wavelets.spectra import dominant_frequency_and_bandwidth
from dsinv.plotting.shown import ShownResult
from dsinv.prestack.conditioning.block import GatherBlock

SAMPLE_MARGIN = 600.0  # ms that a patch has above and below its window
# ms that tiles give the steps, however short the window. Several measure each CDP's own flaws over
# all that they are given, and with less their answer would depend on the window.
LEAST_CONDITIONED = 1400.0
_MOST_CLASSES = 96  # of offset or angle: more would cost much, and each hold too little
_CLIP = 5  # times the median amplitude, about 3.4 standard deviations: bursts are cut to it
_OF_PEAK = 0.12  # of a usual trace's peak: a median that is less lies between the reflections
_EVERY = 7  # one in so many traces gives the spectrum; a prime, so that all offsets take part


@dataclass(frozen=True)
class TiedWell:
    """The stacks along a tie well beside their synthetics. Each array is (stack, time)."""

    amplitude: Array  # zero where nothing is live
    synthetic: Array  # in the amplitude of the data
    weight: Array  # zero outside the tie interval, and where there is no live trace
    logged: Array  # the same, but over all the sonic log
    position: Array  # offset in m, or angle in degrees
    time: Array  # ms, at zero offset
    travel_time: Array  # ms, along the ray


@dataclass(frozen=True)
class GatherSample:
    """What a gather step learns from: the survey as the steps before it leave it."""

    patches: list[GatherBlock]  # at wells and across the survey, with live samples in each
    tied_wells: Callable[[], list[TiedWell]]  # ties the wells; empty for a further set

    @property
    def dt(self) -> float:
        """The sample interval in ms."""
        return self.patches[0].dt

    @cached_property
    def windows(self) -> list[GatherBlock]:
        """The patches without their margins."""
        return [patch.around_window() for patch in self.patches]

    @cached_property
    def usual_amplitude(self) -> float:
        """The median size of the samples in the window that are not zero, unless events are few."""
        sizes = np.abs(self._some_traces)
        return float(
            max(np.median(sizes[sizes > 0]), _OF_PEAK * np.median(np.nanmax(sizes, axis=1)))
        )

    @cached_property
    def period(self) -> float:
        """The dominant period in ms."""
        traces = (self._some_traces / self.usual_amplitude).clip(-_CLIP, _CLIP)
        return 1000 / dominant_frequency_and_bandwidth(traces[:, None], self.dt)[0]

    @cached_property
    def classes(self) -> Array:
        """The offsets or angles that are live in the window, ascending and without their sign.

        If they differ from CDP to CDP, these are evenly spaced over their range.
        """
        live = [
            patch.positions[np.isfinite(patch.amplitude).any(axis=-1)] for patch in self.windows
        ]
        distinct = np.unique(np.abs(np.concatenate(live))).astype(float)
        most = min(self.patches[0].fold, _MOST_CLASSES)
        return distinct if distinct.size <= most else np.linspace(distinct[0], distinct[-1], most)

    @cached_property
    def _some_traces(self) -> Array:
        traces = np.concatenate([p.amplitude.reshape(-1, p.time.shape[-1]) for p in self.windows])
        with np.errstate(invalid="ignore"):
            traces = traces[((traces != 0) & np.isfinite(traces)).any(axis=1)]
        traces = traces[:: _EVERY if len(traces) > _EVERY**3 else 1].astype(float)
        return np.where(np.isfinite(traces), traces, np.nan)


@dataclass(frozen=True)
class Diagnosis(Generic[R]):
    """What a gather step finds in the sample, and what it would do."""

    record: R | None  # None if it has nothing to apply
    flaw: str = "not measured"  # with its size, as in "3% of the traces have bursts"
    remedy: str = "applied"  # as in "replaced from their neighbours"
    called_for: bool = True  # if not, the step is used only where the job lists it
    # If so, the flaw may be the rocks' doing, and the step must lower the error at the wells.
    must_gain: bool = False
    others: Sequence["Diagnosis[R]"] = ()  # to try as well. That with the least error is taken


class GatherStep(Member[S, R], ABC):
    """A change to the gathers before they are stacked: a member of `GATHER_STEPS`."""

    suits_any_set = False  # whether it is tried on further sets of gathers too, in their own time
    map_caption = ""  # of its outputs, in the report

    def outputs(self, settings: S) -> dict[str, Variable]:
        """The maps that it adds to a result, if it is used on the main set of gathers."""
        return {}

    @abstractmethod
    def calibrate(self, sample: GatherSample, settings: S) -> Diagnosis[R]:
        """Measure the flaw, and learn what is needed to correct it."""

    @abstractmethod
    def apply(self, gathers: GatherBlock, settings: S, record: R) -> GatherBlock:
        """The block with new amplitudes. Those within its reach of an edge may be wrong."""

    def figures(
        self, calibration: xr.Dataset, result: ShownResult | None
    ) -> Iterable[CaptionedFigure]:
        """Its maps."""
        from dsinv.plotting.figures import stored_map

        for name in self.outputs(self.settings.model_construct()):
            if result and name in result and result.store[name].size > 1:
                yield "Conditioning", self.map_caption, stored_map(result, name)

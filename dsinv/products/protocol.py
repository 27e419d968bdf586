"""What every product is given, and what it must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsinv.earth.model import Earth
from dsinv.earth.velocity import PlacedVelocities
from dsinv.formats.stores.schema import Axis, Variable
from dsinv.members import Member, R, S
from dsinv.members.inputs import Inputs
from dsinv.methods.protocol import Inversion, InversionSetup, Method
from dsinv.modelling.block import Block, InvertedBlock
from dsinv.physics.arrays import Array
from dsinv.survey.regions import Shape
from dsinv.variables import SeismicKind
from dsinv.wells.horizontal import HorizontalSection
from dsinv.wells.well import Well


@dataclass(frozen=True)
class ResultOutline:
    """What a result will hold, as far as that is known before a product adds to it."""

    method: Method[Any, Any]
    inversion: Inversion
    seismic: SeismicKind
    horizons: Sequence[str]  # the names of the job's
    variables: Mapping[str, Variable]  # of the method, and of the products before this one
    inputs: Inputs | None  # None once the job is calibrated


@dataclass(frozen=True)
class ProductSample:
    """What a product learns from: the wells, tied, and the calibrated method."""

    earth: Earth
    setup: InversionSetup
    method: Method[Any, Any]
    invert: Callable[[Block], InvertedBlock]
    # The same, by what the products learnt without the well with the given number.
    setup_without: Callable[[int], InversionSetup]
    invert_without: Callable[[int, Block], InvertedBlock]
    invert_at_wells: Callable[[], list[InvertedBlock]]  # each of `block` so, with its neighbours
    wells: list[Well]  # all of the job's, blind or not
    well_weights: Array  # (well): how much each counts; 0 if it is blind
    tie_wells: list[int]  # the numbers of those that gave the wavelets
    block: Block  # a trace along each well; a tie well is left out of its own background
    logs: Array  # (well, 3, time): ln of vp, vs and density on those samples; NaN where not logged
    # By its well's number, each horizontal section with its CDPs, whose background is as that.
    sections: Mapping[int, tuple[HorizontalSection, Block]]
    other_cdps: Block  # across the survey
    velocity_picks: PlacedVelocities | None  # if the job has [velocity]


@dataclass(frozen=True)
class InvertedPatch:
    """A rectangle of inverted CDPs, row by row, each over its own padded window.

    A CDP that has no data or could not be solved is NaN in all that the method gave.
    """

    shape: Shape  # its inlines and crosslines
    block: Block
    inverted: InvertedBlock
    cubes: Mapping[str, Array]  # by stored name: the method's, and those of earlier products
    variables: Mapping[str, Variable]  # all that the result stores
    earth: Earth
    setup: InversionSetup

    def as_stored(self, name: str) -> Array:
        """A cube (cdp, ..., time) as it is stored: only in the window, where data are live."""
        variable, values = self.variables[name], self.cubes[name]
        known = self.block.inside & self.block.live if variable.needs_data else self.block.inside
        known = np.expand_dims(known, tuple(range(1, values.ndim - 1)))
        return np.where(known, values, variable.fill).astype(variable.dtype, copy=False)


class Product(Member[S, R], ABC):
    """Something that is derived from the inverted rock: a member of `PRODUCTS`."""

    keys_only_calibrate = False  # if so, they may differ from those of a calibration that is given

    @abstractmethod
    def outputs(self, settings: S, result: ResultOutline) -> dict[str, Variable]:
        """The variables that it stores. Their first dimensions are inline and crossline.

        This is called before any seismic is read, so it is the place to refuse bad settings.
        """

    def axes(self, settings: S, result: ResultOutline, record: R | None) -> dict[str, Axis]:
        """Any axes of its own. Before calibration `record` is None: give their longest."""
        return {}

    def calibrate(self, sample: ProductSample, settings: S) -> R:
        """What it needs to know of the wells. By default nothing."""
        return self.record()

    @abstractmethod
    def apply(self, patch: InvertedPatch, settings: S, record: R) -> dict[str, Array]:
        """Each of its outputs, with one axis of CDPs for the two of lines, and the block's times.

        Values within its reach of the patch's edge may be wrong.
        """

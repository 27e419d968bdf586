"""What a member learns from the tied wells, before the method is trained."""

from dataclasses import dataclass
from typing import NamedTuple

from dsinv.earth.structure import Structure
from dsinv.formats.stores.records import Record
from dsinv.members.inputs import Inputs
from dsinv.physics.arrays import Array
from dsinv.wells.well import Well


@dataclass(frozen=True)
class WellSample:
    """What a member learns from before the method is trained: the wells, in their tied times."""

    inputs: Inputs
    structure: Structure
    wells: list[Well]  # all of the job's, blind or not
    weights: Array  # (well): how much each counts; 0 if it is blind
    times: list[Array]  # ms, of the seismic samples at each well


class Learnt(NamedTuple):
    """What all wells that count teach a member, and what the others teach without each well."""

    of_all: Record
    without: tuple[Record, ...]

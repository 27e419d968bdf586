"""What a job's files say, as calibration and the members are given it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dsinv.earth.settings import BackgroundSettings
from dsinv.earth.structure import WindowEnd
from dsinv.earth.velocity import PlacedVelocities, VelocityModel
from dsinv.physics.arrays import Array
from dsinv.survey.grid import Survey
from dsinv.survey.picks import HorizonPicks
from dsinv.wells.well import Well


@dataclass(frozen=True)
class Inputs:
    """All that a job's files say, but for its seismic samples."""

    survey: Survey
    wells: list[Well]
    horizons: Mapping[str, HorizonPicks]
    other_horizons: Mapping[str, Mapping[str, HorizonPicks]]  # in the time of each further set
    velocity: VelocityModel
    velocity_picks: PlacedVelocities | None  # if the job has [velocity]
    window: list[WindowEnd]
    time: Array  # the samples of the result, as far as the picks tell
    span: tuple[float, float]  # ms that are calibrated on: those of the logs, and of the window
    method: str
    background: BackgroundSettings
    parsed_files: Mapping[str, Any]  # those that may be needed again
    is_trial: bool  # whether wells are left out here, only to check a method at them

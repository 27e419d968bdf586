"""What a calibration keeps of the inversion at wells that it did not know."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import xarray as xr

from dsinv.formats.stores.records import Record, stored
from dsinv.physics.arrays import Array

# ms of logs that blind wells need to judge a cube by themselves: about two wavelets.
_SHORTEST_BLIND = 200.0
# A result is good only if these can be used, as far as it has them. Seismic seldom gives density,
# and so vp and vs apart from it; those are judged too, but count only if they have done harm.
ESSENTIAL = ("p_impedance", "s_impedance", "vp_vs")


class Role(StrEnum):
    """How little a well had to do with the result that is checked there."""

    BLIND = "blind"
    LEFT_OUT = "left out"  # of the wavelets, the prior, the hyperparameters and the background
    NOT_IN_BACKGROUND = "left out of the background"
    USED = "used"


@dataclass(frozen=True)
class Validation(Record):
    """The logs at each well, beside a background and a result that were made without it."""

    role: Array = stored("validation_role", "well", "1", "What the well was left out of")
    log: Array = stored(
        "validation_log",
        "well property tie_sample",
        "1",
        "ln of the log in the window, where it was not filled in",
    )
    background: Array = stored(
        "validation_background", "well property tie_sample", "1", "ln of the background without it"
    )
    result: Array = stored(
        "validation_result", "well property tie_sample", "1", "ln of the result without it"
    )
    log_std: Array = stored(
        "validation_log_std", "well property tie_sample", "1", "Its standard deviation"
    )


@dataclass(frozen=True)
class SectionValidation(Record):
    """The same along the horizontal sections. It is stored only if a well has one in the window."""

    depth: Array = stored("section_depth", "well section_step", "m", "Measured depth")
    length: Array = stored("section_length", "well section_step", "m", "Length of hole")
    time: Array = stored("section_time", "well section_step", "ms", "Two-way time")
    log: Array = stored("section_log", "well property section_step", "1", "ln of the log")
    background: Array = stored(
        "section_background", "well property section_step", "1", "ln of the background without it"
    )
    result: Array = stored(
        "section_result", "well property section_step", "1", "ln of the result without it"
    )


def along_whole_wells(calibration: xr.Dataset) -> Validation:
    """Read a calibration's validation, with each horizontal section after its well's trace."""
    traces = Validation.from_dataset(calibration)
    if not SectionValidation.is_in(calibration):
        return traces
    sections = SectionValidation.from_dataset(calibration)
    return Validation(
        traces.role,
        np.concatenate([traces.log, sections.log], axis=-1),
        np.concatenate([traces.background, sections.background], axis=-1),
        np.concatenate([traces.result, sections.result], axis=-1),
        traces.log_std,
    )


def blind_wells_suffice(logged: Array, roles: Array) -> bool:
    """Whether the blind wells can judge a cube alone, given the ms (well) of its log in the window.

    Where all logs are short, half of the longest will do.
    """
    least = min(_SHORTEST_BLIND, logged.max(initial=0) / 2)
    return bool(logged[roles == Role.BLIND].sum() >= least)

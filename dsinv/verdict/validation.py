"""What a calibration keeps of the inversion at wells that it did not know."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import xarray as xr
from scipy import ndimage

from dsinv.formats.stores.records import Record, stored
from dsinv.physics.arrays import Array

# ms of logs that blind wells need to judge a cube by themselves: about two wavelets.
_SHORTEST_BLIND = 200.0
_SHORTEST_JUDGED = 800.0  # ms of a window, below which the wells are compared beyond it too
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


@dataclass(frozen=True)
class ValidationExtras(Record):
    """More of the same check, on the same samples."""

    log_std: Array = stored(
        "validation_log_std", "well property tie_sample", "1", "Standard deviation of that result"
    )
    outside_log: Array = stored(
        "validation_outside_log", "well property tie_sample", "1", "ln of the log beyond the window"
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


def judged_samples(inside: Array, dt: float) -> Array:
    """Where (well, time) a result is judged: `inside` its window, and around a short one.

    The calibration is the same there, and a short window alone holds too few reflections to tell.
    """
    lacking = (_SHORTEST_JUDGED / dt - inside.sum(axis=1)).clip(0)
    return np.array(
        [
            ndimage.maximum_filter1d(own, 2 * round(more / 2) + 1, mode="constant")
            for own, more in zip(inside, lacking, strict=True)
        ],
        bool,
    ).reshape(inside.shape)


def along_whole_wells(calibration: xr.Dataset, samples: Array) -> Validation:
    """Read a calibration's validation at some samples (well, time).

    Each horizontal section follows its well's trace, as far as it lies at those times.
    """
    traces = Validation.from_dataset(calibration)
    log = np.fmax(traces.log, ValidationExtras.from_dataset(calibration).outside_log)
    traces = replace(traces, log=np.where(samples[:, None], log, np.nan))
    if not SectionValidation.is_in(calibration):
        return traces
    sections = SectionValidation.from_dataset(calibration)
    time = np.where(samples, calibration["tie_time"].values, np.nan)
    top, base = (end.reduce(time, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
    among = ((sections.time >= top) & (sections.time <= base))[:, None]
    return Validation(
        traces.role,
        np.concatenate([traces.log, np.where(among, sections.log, np.nan)], axis=-1),
        np.concatenate([traces.background, sections.background], axis=-1),
        np.concatenate([traces.result, sections.result], axis=-1),
    )


def blind_wells_suffice(logged: Array, roles: Array) -> bool:
    """Whether the blind wells can judge a cube alone, given the ms (well) of its log in the window.

    Where all logs are short, half of the longest will do.
    """
    least = min(_SHORTEST_BLIND, logged.max(initial=0) / 2)
    return bool(logged[roles == Role.BLIND].sum() >= least)

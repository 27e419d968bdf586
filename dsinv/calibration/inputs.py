"""A job's wells, horizons and velocities, read and checked against its survey."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dsinv.earth import velocity
from dsinv.earth.cycle_skips import correct_cycle_skips
from dsinv.earth.horizons import placed_picks
from dsinv.earth.structure import window_ends, window_times
from dsinv.earth.velocity_bias import without_bias
from dsinv.errors import InputError
from dsinv.formats.stores.gathers import MAIN
from dsinv.formats.tables.horizons import HorizonFile, read_picks
from dsinv.formats.tables.logs import read_log_file
from dsinv.formats.tables.wavelets import read_wavelet_file
from dsinv.job.members import members_of
from dsinv.job.model import Job
from dsinv.members.inputs import Inputs
from dsinv.notes import inferred
from dsinv.physics.arrays import Array
from dsinv.survey.grid import Survey
from dsinv.survey.picks import HorizonPicks
from dsinv.ties.well_trace import SHORTEST_TIE
from dsinv.wells.editing import edit_logs
from dsinv.wells.in_time import LoggedWell, wells_in_time
from dsinv.wells.placing import placed
from dsinv.wells.well import Well

_LEAST_OFFSET = 90.0  # m: if none is longer, they are angles or trace numbers
_MOST_FUNCTIONS = 20_000  # of velocity, kept as picked: more than depth conversion resolves
_FINEST_SAMPLING, _LATEST_SAMPLE = 0.01, 200_000  # ms: beyond site surveys and deep profiles
_HALF_NYQUIST = 250  # Hz times ms: a background above this leaves the seismic too little band


def read_inputs(
    job: Job, surveys: Mapping[str, Survey], earlier: Inputs | None = None, is_trial: bool = False
) -> Inputs:
    """Read a job's wells, horizons and velocities, and check them against the survey of each set.

    No seismic sample is read, so a fault in any other input shows at once. The files that the same
    job's `earlier` inputs have kept are not read again.
    """
    survey, members = surveys[MAIN], members_of(job)
    _check_seismic(surveys)
    if job.background.cutoff * survey.dt >= _HALF_NYQUIST:
        raise InputError(f"background.cutoff is too high for samples of {survey.dt:g} ms.")
    parsed = dict(earlier.parsed_files) if earlier else {}

    def picks(file: HorizonFile, name: str, seismic: Survey) -> HorizonPicks:
        key = f"{name} {file!r}"
        parsed[key] = parsed[key] if key in parsed else read_picks(file, name)
        found = placed_picks(parsed[key], file.path, seismic)
        return correct_cycle_skips(found, seismic.grid) if job.editing.cycle_skips else found

    horizons = {entry.name: picks(entry, entry.name, survey) for entry in job.horizons}
    other_horizons = {
        section: {
            entry.name: picks(*file, surveys[section])
            for entry in job.horizons
            if (file := step.horizon_file(entry))
        }
        for section, step in members.joining_steps.items()
    }
    logs = parsed.get("logs") or [read_log_file(well.log_file(job.wells)) for well in job.wells]
    edits = {"washouts": job.editing.washouts, "fill": job.editing.fill}
    logged = [
        LoggedWell(entry, file, edit_logs(file, entry.logs.path, **edits))
        for entry, file in zip(job.wells, logs, strict=True)
    ]
    wells = wells_in_time(logged, job.rocks, survey, horizons)
    not_blind = [well for well in wells if not well.blind]
    _check_sections(job, bool(not_blind))

    window = window_ends(job.inversion.window or _logged_span(not_blind, survey), list(horizons))
    levels = {name: _times_on_survey(picks, survey) for name, picks in horizons.items()}
    time = window_times(window, levels, survey)
    wells = [placed(well, survey, (time[0], time[-1])) for well in wells]
    if not isinstance(job.wavelet.tie_interval, str):
        wells = [_tied_within(well, *job.wavelet.tie_interval) for well in wells]
    _check_tie_wells([well for well in wells if not well.blind], time)
    functions = None
    if job.velocity:
        functions = velocity.placed_velocities(job.velocity, survey.grid)
        rays = velocity.from_picks(functions, survey)
        if job.editing.velocity_bias and survey.domain == "offset":
            rays = without_bias(rays, not_blind, survey.grid, job.velocity.path)
        velocity.check_against_wells(rays, not_blind, survey, job.velocity.path)
    else:
        rays = velocity.from_wells(not_blind, survey)
    inputs = Inputs(
        survey=survey,
        wells=wells,
        horizons=horizons,
        other_horizons=other_horizons,
        velocity=rays,
        velocity_picks=functions.at_most(_MOST_FUNCTIONS) if functions else None,
        window=window,
        time=time,
        span=_calibrated_span([w for w in wells if not w.blind], survey, time),
        method=job.inversion.method,
        background=job.background,
        # Picks are large, and are placed again only if the survey turns out otherwise.
        parsed_files={"logs": logs} | ({} if survey.exact else parsed),
        is_trial=is_trial,
    )
    for each in members.everything:
        inputs = each.member.read_inputs(inputs, each.settings)
    return inputs


def _tied_within(well: Well, top: float, base: float) -> Well:
    return replace(well, tie_weight=((well.time >= top) & (well.time <= base)).astype(float))


def _calibrated_span(wells: list[Well], survey: Survey, window: Array) -> tuple[float, float]:
    """The first and last ms of all logs that may be tied, and of the window.

    So every window within the logs has the same calibration.
    """
    tied = [well.time[well.tie_weight > 0] for well in wells if not well.off_line]
    time = np.concatenate([window, *tied]).clip(max(survey.time[0], 0), survey.time[-1])
    return float(time.min()), float(time.max())


def _times_on_survey(picks: HorizonPicks, survey: Survey) -> Array:
    """The times of the picks that lie on the survey; of all, if none does."""
    inside = survey.grid.contains(survey.grid.indices(*picks.lines))
    return picks.time[inside] if inside.any() else picks.time


def _check_tie_wells(wells: list[Well], time: Array) -> None:
    if wells and all(well.off_line for well in wells):
        raise InputError(
            "No well that is not blind lies on the line, so there is no wavelet. Place one by the "
            "inline and crossline of its nearest CDP."
        )
    needed = min(SHORTEST_TIE, np.ptp(time))
    overlaps = [min(well.time[-1], time[-1]) - max(well.time[0], time[0]) for well in wells]
    if wells and max(overlaps) < needed:
        spans = ", ".join(f"{w.name} {w.time[0]:.0f} to {w.time[-1]:.0f} ms" for w in wells)
        raise InputError(
            f"inversion.window: no well has logs in {time[0]:g} to {time[-1]:g} ms, over at least "
            f"{needed:g} ms ({spans}). Check the window and the checkshots."
        )


def _check_seismic(surveys: Mapping[str, Survey]) -> None:
    further = ", ".join(f"[{section}]" for section in surveys if section != MAIN)
    for each in surveys.values():
        if each.dt < _FINEST_SAMPLING or np.abs(each.time).max() > _LATEST_SAMPLE:
            raise InputError(
                f"{each.name}: its samples of {each.dt:g} ms, up to {each.time[-1]:g} ms, are past "
                f"the limits of {_FINEST_SAMPLING:g} and {_LATEST_SAMPLE:,} ms. Check the keys "
                "interval and delay."
            )
        if each.domain == "offset" and each.farthest <= _LEAST_OFFSET:
            raise InputError(
                f'{each.name}: its domain is "offset", but no offset is longer than '
                f'{each.farthest:g} m. If these are angles, set domain = "angle".'
            )
        if further and each.domain == "stack":
            raise InputError(f"{each.name}: a job with {further} needs gathers or partial stacks.")


def _check_sections(job: Job, with_wells: bool) -> None:
    if job.velocity is None and not with_wells:
        raise InputError(
            "The job needs a well that is not blind, or else a [velocity] section, from which the "
            "background then comes."
        )
    for section, meaning in job.method.needs.items():
        if getattr(job, section, None) is None:
            raise InputError(
                f'inversion.method = "{job.inversion.method}" needs a [{section}] section, which '
                f"{meaning}."
            )
    if job.velocity is None and job.background.guided:
        raise InputError("background.guided needs a [velocity] section.")
    if not with_wells and job.wavelet.method in ("wells", "coherence", "bayes"):
        raise InputError(f'wavelet.method = "{job.wavelet.method}" needs a well that is not blind.')
    if job.wavelet.file:
        read_wavelet_file(job.wavelet.file)


def _logged_span(wells: list[Well], survey: Survey) -> tuple[float, float]:
    if not wells:
        inferred("Took the window to be the whole of the traces (key: window).")
        return max(survey.time[0], 0), survey.time[-1]
    top = max(min(well.time[0] for well in wells), survey.time[0], 0)
    base = min(max(well.time[-1] for well in wells), survey.time[-1])
    if base - top < SHORTEST_TIE:
        raise InputError(
            f"The logs span {wells[0].time[0]:.0f} to {wells[0].time[-1]:.0f} ms, but "
            f"{survey.name} has {survey.time[0]:g} to {survey.time[-1]:g} ms. "
            "Check the checkshots and the delay."
        )
    inferred(f"Took the window to be that of the logs, {top:.0f} to {base:.0f} ms (key: window).")
    return top, base

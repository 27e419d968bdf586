"""Rank the methods by their error at wells that are left out in turn."""

import copy
import math
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dsinv.calibration.inputs import read_inputs
from dsinv.calibration.stages import learn_at_wells, tie_survey, train_method
from dsinv.calibration.states import TiedSurvey, TrainedSurvey
from dsinv.earth.cubes import BackgroundCubes
from dsinv.engine.cluster import Cluster
from dsinv.errors import InputError, suggestion
from dsinv.formats.stores.gathers import Gathers
from dsinv.job.inversion import for_method
from dsinv.job.members import members_of
from dsinv.job.model import Job
from dsinv.job.tables import METHODS
from dsinv.members.inputs import Inputs
from dsinv.methods.protocol import TrainingData
from dsinv.methods.trials import Trial
from dsinv.notes import Notes, collecting, held_back, progress, say_again
from dsinv.physics.arrays import Array
from dsinv.pipeline.preparation import PreparedJob, prepare
from dsinv.pipeline.volume.batches import BATCH, piece_shape
from dsinv.variables import IMPEDANCES, Z_95

BACKGROUND = "background"
_FIGURES = {
    "error": {"units": "%", "long_name": "RMS error of the logarithm"},
    "correlation": {"units": "1", "long_name": "Correlation with the log, about the background"},
    "coverage": {"units": "%", "long_name": "Share of the log inside the 95% interval"},
}


class _Score(NamedTuple):
    """How one property fares at one well. `_FIGURES` says what each is."""

    error: float = np.nan
    correlation: float = np.nan
    coverage: float = np.nan


class _Outcome(NamedTuple):
    """How one method, or the background alone, fares at one well."""

    scores: list[_Score]  # of each impedance
    seconds_per_cdp: float


def compare(
    job: Job,
    methods: Sequence[str] | None = None,
    *,
    client: Any = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Leave each well out in turn, calibrate without it, and invert there with each method.

    SEG-Y is indexed, but ingested only near the wells. A later run converts the rest.

    Parameters
    ----------
    job : Job
        Its own method keeps its keys; the others take the keys that all methods share.
    methods : list of str, optional
        The methods to compare. By default all for which the job has the sections that they need.
    client : distributed.Client, optional
        The cluster that converts the SEG-Y, and for which the times are projected.
    workers : int, optional
        Without a client, the threads of this machine to use. By default one for each core.
    overwrite : bool
        Let the conversion replace a store of gathers that came from other files.

    Returns
    -------
    xarray.Dataset
        `error` in percent, `correlation`, and `coverage` in percent, on (inversion, well,
        property), with the best first and the background alone last; and the projected `seconds`
        of each one's volume pass. If the job has a single well, none can be left out, and the
        attribute `blind` is false.
    """
    with Cluster(client, workers=workers) as cluster:
        return compare_on(cluster, job, methods, overwrite)


def compare_on(
    cluster: Cluster, job: Job, methods: Sequence[str] | None, overwrite: bool
) -> xr.Dataset:
    """As `compare`, on a cluster that is already open."""
    names = _methods_to_compare(job, methods)
    prepared = prepare(job)
    tie_wells = [well.name for well in job.wells if not well.blind]
    if not tie_wells:
        raise InputError("A comparison needs a well that is not blind.")
    can_be_left_out = [well.name for well in job.wells if well.blind or len(tie_wells) > 1]
    validation_wells = can_be_left_out or tie_wells
    trials = []
    with ExitStack() as stack:
        gathers = prepared.gathers(cluster, overwrite, on_demand=stack)
        cubes = prepared.cubes(cluster, overwrite)
        stack.enter_context(collecting(copy.deepcopy(prepared.notes)))
        for done, well in enumerate(validation_wells):
            progress("Comparing", done, len(validation_wells))
            left_out = _leaving_out(well, job) if can_be_left_out else job
            with held_back(said := Notes()):
                trials.append(_try_at(well, left_out, names, prepared, gathers, cubes))
            context = f"With well {well} left out: " if can_be_left_out else ""
            say_again(replace(said, warnings=[context + warning for warning in said.warnings]))
    progress("Comparing", len(validation_wells), len(validation_wells))

    threads = max(cluster.resources()[0], 1)
    comparison = _as_dataset(trials, math.prod(gathers.survey.grid.shape) / threads)
    comparison = comparison.assign_coords(inversion=[*names, BACKGROUND], well=validation_wells)
    comparison.attrs = {"blind": bool(can_be_left_out), "threads": threads}
    if comparison["error"].isnull().all():
        raise InputError("No well that can be left out has logs over live seismic in the window.")
    rank = np.log((comparison["error"] ** 2).mean("well").values[:-1]).mean(axis=1)
    return comparison.isel(inversion=[*np.argsort(rank, kind="stable"), -1])


def _methods_to_compare(job: Job, wanted: Sequence[str] | None) -> list[str]:
    lacking = {
        name: [section for section in method.needs if getattr(job, section, None) is None]
        for name, method in METHODS.items()
    }
    for name in wanted or ():
        if name not in METHODS:
            raise InputError(f"There is no method '{name}'. {suggestion(name, METHODS)}")
        if lacking[name]:
            raise InputError(f"To compare {name}, the job needs a [{lacking[name][0]}] section.")
    return list(dict.fromkeys(wanted or [name for name in METHODS if not lacking[name]]))


def _as_dataset(trials: list[list[_Outcome]], cdps_per_thread: float) -> xr.Dataset:
    """`trials` are on (well, inversion)."""
    scores = np.array([[trial.scores for trial in at_well] for at_well in trials]).swapaxes(0, 1)
    variables = {
        name: xr.Variable(("inversion", "well", "property"), scores[..., number], attributes)
        for number, (name, attributes) in enumerate(_FIGURES.items())
    }
    seconds = [trial.seconds_per_cdp * cdps_per_thread for trial in trials[-1]]
    attributes = {"units": "s", "long_name": "Projected volume pass"}
    variables["seconds"] = xr.Variable("inversion", seconds, attributes)
    return xr.Dataset(variables, {"property": list(IMPEDANCES[: scores.shape[2]])})


def _leaving_out(name: str, job: Job) -> Job:
    wells = [
        well.model_copy(update={"blind": well.blind or well.name == name}) for well in job.wells
    ]
    return job.model_copy(update={"wells": wells})


def _try_at(
    well: str,
    job: Job,
    methods: list[str],
    prepared: PreparedJob,
    gathers: Gathers,
    cubes: BackgroundCubes,
) -> list[_Outcome]:
    """Calibrate each method, and invert at one well. The last trial is the background alone."""
    number = [entry.name for entry in job.wells].index(well)
    inputs = _inputs_of(job, prepared)

    tied_by_axis: dict[str, TiedSurvey] = {}  # methods with one kind of stacks share their ties
    reading: dict[str, float] = {}
    trials = []
    for method in methods:
        settings, axis = for_method(job.inversion, method), METHODS[method].axis
        own_job = job.model_copy(update={"inversion": settings})
        if axis not in tied_by_axis:
            tied_by_axis[axis] = tie_survey(own_job, gathers, inputs, cubes, near_wells=True)
            reading[axis] = _seconds_to_read(tied_by_axis[axis], number)
        tied = tied_by_axis[axis]
        sampled = replace(tied.sampled, job=own_job, members=members_of(own_job))
        if METHODS[method].needs or METHODS[method].learns:
            tied = learn_at_wells(replace(tied, sampled=sampled))
        trained = train_method(tied, settings)
        at_well, inverted = trained.at_wells([number], leave_out=False)
        at_well = replace(at_well, block=tied.sampled.in_window(at_well.block))
        impedances = tied.setup.seismic.impedances
        scores = [_score(n, at_well, inverted.logs, inverted.log_std.get(n)) for n in impedances]
        trials.append(_Outcome(scores, reading[axis] + _seconds_to_invert(trained)))
    background = [_score(name, at_well, at_well.block.background, None) for name in impedances]
    return [*trials, _Outcome(background, np.nan)]


def _inputs_of(job: Job, prepared: PreparedJob) -> Inputs:
    """Those of a job that has one more well blind than the prepared one, in the same window."""
    is_trial = [well.blind for well in job.wells] != [well.blind for well in prepared.job.wells]
    with collecting(copy.deepcopy(prepared.notes)):
        inputs = read_inputs(job, prepared.surveys, prepared.inputs, is_trial)
    return replace(inputs, window=prepared.inputs.window, span=prepared.inputs.span)


def _score(name: str, at_well: TrainingData, logs: Array, log_std: Array | None) -> _Score:
    """Of one property, from inverted ln of vp, vs and density (1, 3, time)."""
    trial, before = (Trial.of(at_well, own, [name]) for own in (logs, at_well.block.background))
    known = np.isfinite(trial.errors[0])
    if not known.any():
        return _Score()
    error, logged_detail = trial.errors[0][known], before.errors[0][known]
    inverted_detail = logged_detail - error
    correlation = coverage = np.nan
    if inverted_detail.any():
        sizes = np.sqrt((inverted_detail @ inverted_detail) * (logged_detail @ logged_detail))
        correlation = inverted_detail @ logged_detail / sizes
    if log_std is not None:
        coverage = 100 * np.mean(np.abs(error) < Z_95 * log_std[known])
    return _Score(trial.percent[0], correlation, coverage)


def _seconds_to_read(tied: TiedSurvey, well: int) -> float:
    """For each CDP of the chunk that holds a well."""
    flow, gathers = tied.result_flow, tied.sampled.gathers
    grid, lines = gathers.survey.grid, tied.observations.along_wells[well].block.lines[0]
    shape = piece_shape(gathers.survey, gathers.chunk, flow.structure.window_samples)
    corner = grid.indices(*lines).astype(int) // shape * shape
    rows, columns = (
        slice(first, min(first + size, end))
        for first, size, end in zip(corner, shape, grid.shape, strict=True)
    )
    start = time.perf_counter()
    count = len(flow.block(gathers, (rows, columns)))
    return (time.perf_counter() - start) / count


def _seconds_to_invert(trained: TrainedSurvey) -> float:
    """For each CDP of half a batch."""
    sample = trained.tied.observations.live_cdps
    batch = sample[np.arange(BATCH // 2) % len(sample)]
    window = trained.tied.result_flow.structure
    share = (window.window_samples + 2 * window.padding) / batch.time.shape[1]
    start = time.perf_counter()
    trained.invert(batch)
    return share * (time.perf_counter() - start) / len(batch)

"""The main job: ingest if needed, calibrate, invert, report."""

import math
from typing import Any

import xarray as xr

from dsinv.calibration.calibration import Calibration
from dsinv.engine import outputs
from dsinv.engine.claims import Claim, remove_dead_claims
from dsinv.engine.cluster import Cluster
from dsinv.engine.completion import Completion
from dsinv.formats.stores import zarr_store
from dsinv.job.model import Job
from dsinv.job.tables import gather_sets
from dsinv.kernels.ahead import compile_ahead
from dsinv.notes import log
from dsinv.pipeline import reporting
from dsinv.pipeline.identity import identity_of, refuse_changes, with_choices_of
from dsinv.pipeline.preparation import prepare, require_job
from dsinv.pipeline.volume import layout, tiles
from dsinv.pipeline.volume.planning import Plan, size_text
from dsinv.pipeline.volume.tally import failures_text
from dsinv.pipeline.volume.tile_maps import remove_tile_maps
from dsinv.pipeline.writing import ResultWriter


def calibrate(
    job: Job, *, client: Any = None, workers: int | None = None, overwrite: bool = False
) -> Calibration:
    """Tie the wells, and estimate all that the inversion needs.

    SEG-Y is ingested first if that is not yet done. Nothing else is written.

    Parameters
    ----------
    job : Job
        As from `load_job`.
    client : distributed.Client, optional
        The cluster that converts the SEG-Y. Calibration itself runs in this process.
    workers : int, optional
        Without a client, the threads of this machine to use. By default one for each core.
    overwrite : bool
        Let the conversion replace a store of gathers that came from other files.

    Returns
    -------
    Calibration
        The well ties, wavelets, noise, prior and low-frequency model, and the QC at the wells.
    """
    with Cluster(client, workers=workers) as cluster:
        _compile_ahead(job, cluster)
        return prepare(job).calibrate(cluster, overwrite)


def run(
    job: Job,
    *,
    client: Any = None,
    workers: int | None = None,
    calibration: Calibration | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> xr.Dataset:
    """Run a job to its end, and open the result. An unfinished one is resumed.

    Parameters
    ----------
    job : Job
        As from `load_job`.
    client : distributed.Client, optional
        The cluster to run on. Its workers must see the job's stores at the same paths.
    workers : int, optional
        Without a client, the threads of this machine to use. By default one for each core.
    calibration : Calibration, optional
        One to use instead of estimating it. It must have been made with the job's settings.
    overwrite : bool
        Replace an output of other inputs or settings, which is otherwise refused.
    report : bool
        Write the QC report beside the result.

    Returns
    -------
    xarray.Dataset
        The store at `job.output`, not yet read: cubes on (inline, crossline, time), and maps.
        Each variable states its `units`.
    """
    with Cluster(client, workers=workers) as cluster:
        run_on(cluster, job, calibration, overwrite, report)
    return zarr_store.open_finished(job.output)


def run_on(
    cluster: Cluster, job: Job, calibration: Calibration | None, overwrite: bool, report: bool
) -> None:
    """As `run`, on a cluster that is already open."""
    _compile_ahead(job, cluster)
    prepared = prepare(with_choices_of(job, calibration))
    path = job.output
    stored = outputs.existing_attributes(path, tiles.KIND, prepared.input_paths())
    if report:
        reporting.check_place(reporting.report_path(path))
    identity = identity_of(prepared, calibration)
    if stored and stored["complete"] and not overwrite:
        refuse_changes(path, prepared, stored, identity, cluster)
        log.info(f"{path}: this job is finished already.")
        remove_dead_claims(path)
    else:
        with Claim(path) as claim:
            ResultWriter(prepared, identity, cluster, claim, calibration, overwrite).finish()
    remove_tile_maps(path)
    attributes = zarr_store.own_attributes(path)
    if failed := attributes["cdps"]["failed"]:
        warning = f"{path}: {failed:,} CDPs could not be solved. They are NaN, and have flag 2."
        log.warning(f"{warning} {failures_text(attributes)}".rstrip())
    if wild := attributes.get("wild_samples"):
        log.warning(
            f"{path}: null values and lone spikes were left out of the seismic "
            f"({wild:,} wild sample{'s' * (wild > 1)}). The map wild_samples shows where."
        )
    if report:
        reporting.ensure_report(path, prepared)


def _compile_ahead(job: Job, cluster: Cluster) -> None:
    require_job(job)
    groups = ["any job"]
    if job.conditioning.steps == "auto":
        groups.append("conditioning")
    groups += job.method.kernels
    compile_ahead(*groups, cores=cluster.resources()[0] if cluster.embedded else None)


def plan_on(cluster: Cluster, job: Job) -> tuple[Plan, dict[str, str]]:
    """The plan; and, by label, the window, the wells and what would become of each store."""
    prepared = prepare(job)
    stored = outputs.existing_attributes(job.output, tiles.KIND, prepared.input_paths())
    begun = stored and Completion.exists(job.output, layout.INVERTED)
    plan = prepared.plan(cluster, layout.stored_tile(job.output) if begun else None)
    time, steps = prepared.inputs.time, prepared.job.conditioning.steps
    wells = [f"{well.name} (blind)" if well.blind else well.name for well in job.wells]
    facts = {
        "Window": f"{time[0]:g} to {time[-1]:g} ms",
        "Method": job.inversion.method,
        "Cost": _cost(job),
        "Conditioning": "as the data call for" if steps == "auto" else ", ".join(steps) or "none",
        "Wells": ", ".join(wells) or "none",
    }
    for section, source in prepared.sources.items():
        if source.seismic.source:
            survey = source.seismic.survey
            size = 4 * math.prod(survey.grid.shape) * survey.fold * survey.time.size
            label = gather_sets()[section].label()
            state = f"{source.store} ({_state(source.store)}), up to {size_text(size)}"
            facts[label[0].upper() + label[1:]] = state
    return plan, facts | {"Result": f"{job.output} ({_state(job.output)})"}


def _cost(job: Job) -> str:
    """The usual time of the job's method, or the range of those that the wells may choose."""
    costs, wells = job.method.costs, sum(not well.blind for well in job.wells)
    if len(costs) == 1 or wells < 2:
        return (
            f"about {costs[0]:g} times that of ray-impedance"
            if costs[0] != 1
            else "about that of ray-impedance"
        )
    return f"{costs[0]:g} to at most {costs[-1]:g} times that of ray-impedance, as the wells choose"


def _state(path: str) -> str:
    attributes = zarr_store.attributes_of(path)
    if attributes is None:
        return "new"
    return "exists" if attributes.get("complete") else "begun"

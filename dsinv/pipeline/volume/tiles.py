"""The volume pass: one task for each tile, which reads, stacks, inverts and writes."""

import threading
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from dsinv.calibration.calibrated_job import CalibratedJob
from dsinv.calibration.calibration import GROUP, Calibration, calibrated_job, open_calibration
from dsinv.engine import outputs
from dsinv.engine.claims import Claim
from dsinv.engine.cluster import Cluster
from dsinv.engine.completion import Completion
from dsinv.engine.tasks import run_recorded
from dsinv.engine.tiles import Tiling
from dsinv.errors import RunError
from dsinv.formats.stores import direct_io, groups, zarr_store
from dsinv.formats.stores.gathers import Gathers
from dsinv.formats.stores.opening import open_gathers
from dsinv.formats.stores.schema import COORDINATES
from dsinv.formats.stores.shared_chunks import run_token
from dsinv.formats.stores.zarr_store import PROGRESS
from dsinv.methods import METHODS
from dsinv.pipeline.volume.contents import contents_of
from dsinv.pipeline.volume.inverting import invert_region
from dsinv.prestack.conditioning import GATHER_STEPS
from dsinv.prestack.stack_steps import STACK_STEPS
from dsinv.products import PRODUCTS
from dsinv.survey.regions import Region, Shape

KIND = "results"  # of the store
INVERTED = "inverted"  # the stage, in its record of progress

_loading = threading.Lock()


def lay_out(
    path: str,
    attributes: Mapping[str, Any],
    calibration: Calibration,
    gathers: Gathers,
    tile: Shape,
) -> None:
    """Clear the store, give it the calibration and empty arrays, and last its progress record."""
    # What can fail for a reason of the job's does so while the earlier result is still whole.
    stored_calibration = groups.encoded(calibration.dataset)
    contents = contents_of(calibrated_job(calibration), gathers.survey.grid)
    outputs.clear(path, attributes)
    groups.write_encoded(f"{path}/{GROUP}", stored_calibration)
    for name, axis in contents.axes.items():
        zarr_store.create_array(path, name, axis.variable, axis.values.shape, values=axis.values)
    shape, labels = gathers.survey.grid.shape, list(gathers.coordinates)
    for name in labels:
        zarr_store.create_array(path, name, COORDINATES[name], shape, tile)
    labelled: dict[str, Any] = {"coordinates": " ".join(labels)} if labels else {}
    for name, variable in contents.variables.items():
        at_cdp = contents.shape_at_cdp(name)
        zarr_store.create_array(path, name, variable, shape + at_cdp, tile + at_cdp, **labelled)
    progress = {"tiled": [*contents.variables, *labels], "axes": list(contents.axes), "tile": tile}
    zarr_store.write_attributes(f"{path}/{PROGRESS}", progress)
    Completion.begin(path, INVERTED, len(Tiling(shape, tile)))


def stored_tile(path: str) -> Shape:
    """The inlines and crosslines in a tile of a result that is begun."""
    rows, columns = (zarr_store.attributes_of(f"{path}/{PROGRESS}") or {})["tile"]
    return rows, columns


def invert_tiles(
    path: str, signature: str, gathers: Gathers, cluster: Cluster, claim: Claim
) -> None:
    """Run a task for each tile that is not yet recorded as done."""
    tiling = Tiling(gathers.survey.grid.shape, stored_tile(path))
    run = run_token(gathers.opened_with)

    def arguments(index: int) -> tuple[Any, ...]:
        return path, signature, gathers.opened_with, tiling[index], run

    _share_added_members(cluster)
    run_recorded(cluster, "Inverting", invert_tile, arguments, (Completion(path, INVERTED), claim))


def _share_added_members(cluster: Cluster) -> None:
    """Worker processes do not run the caller's script, and so lack the members that it added."""
    added = [
        {name: member for name, member in table.items() if not _is_ours(member)}
        for table in _member_tables()
    ]

    def add() -> None:
        for table, members in zip(_member_tables(), added, strict=True):
            table.update(members)

    if any(added):
        cluster.in_own_processes(add)


def _member_tables() -> tuple[dict[str, Any], ...]:
    return GATHER_STEPS, STACK_STEPS, METHODS, PRODUCTS


def _is_ours(member: object) -> bool:
    return type(member).__module__.startswith("dsinv.")


def invert_tile(
    path: str, signature: str, source: tuple[Any, ...], region: Region, run: str = ""
) -> None:
    """One task. `source` holds the arguments that open the gathers."""
    outputs.check_signature(path, signature)
    with _loading:
        job, gathers, arrays = _opened(path, signature, source, run)
    result = invert_region(job, gathers, region) | gathers.read_coordinates(*region)
    outputs.check_signature(path, signature)
    for name, values in result.items():
        direct_io.put(arrays[name], region, values)


@lru_cache(maxsize=1)
def calibration_of(path: str, signature: str) -> Calibration:
    """That of a result, read once in each process."""
    return open_calibration(path)


@lru_cache(maxsize=2)
def _opened(
    path: str, signature: str, source: tuple[Any, ...], run: str
) -> tuple[CalibratedJob, Gathers, dict[str, Any]]:
    """Once for each worker and run: the signature tells one run's store from another's."""
    if zarr_store.attributes_of(source[0]) is None:
        raise RunError(f"{source[0]}: a worker cannot see this store. All need the same paths.")
    job, gathers = calibrated_job(calibration_of(path, signature)), open_gathers(*source)
    names = [*contents_of(job, gathers.survey.grid).variables, *gathers.coordinates]
    return job, gathers, {name: zarr_store.writable_array(path, name) for name in names}

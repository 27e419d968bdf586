"""The volume pass: one task for each tile, which reads, stacks, inverts and writes."""

import threading
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from dsinv.calibration.calibrated_job import CalibratedJob
from dsinv.calibration.calibration import GROUP, Calibration, calibrated_job, open_calibration
from dsinv.engine import outputs
from dsinv.engine.claims import Claim
from dsinv.engine.cluster import Cluster
from dsinv.engine.completion import Completion
from dsinv.engine.tasks import results, run_recorded
from dsinv.engine.tiles import Tiling
from dsinv.errors import RunError
from dsinv.formats.stores import direct_io, groups, zarr_store
from dsinv.formats.stores.gathers import Gathers
from dsinv.formats.stores.maps import BLOCK
from dsinv.formats.stores.opening import open_gathers
from dsinv.formats.stores.schema import COORDINATES
from dsinv.formats.stores.shared_chunks import run_token
from dsinv.formats.stores.zarr_store import PROGRESS
from dsinv.methods import METHODS
from dsinv.notes import log
from dsinv.pipeline.volume import maps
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
    block = min(shape[0], BLOCK), min(shape[1], BLOCK)
    for name in labels:
        zarr_store.create_array(path, name, COORDINATES[name], shape, block)
    labelled: dict[str, Any] = {"coordinates": " ".join(labels)} if labels else {}
    for name, variable in contents.variables.items():
        at_cdp, cdps = contents.shape_at_cdp(name), block if variable.is_map else tile
        zarr_store.create_array(path, name, variable, shape + at_cdp, cdps + at_cdp, **labelled)
    progress = {
        "tiled": [*contents.variables, *labels],
        "axes": list(contents.axes),
        "tile": tile,
        "map_block": block,
    }
    zarr_store.write_attributes(f"{path}/{PROGRESS}", progress)
    Completion.begin(path, INVERTED, len(Tiling(shape, tile)))


def stored_tile(path: str) -> Shape:
    """The inlines and crosslines in a tile of a result that is begun."""
    rows, columns = (zarr_store.attributes_of(f"{path}/{PROGRESS}") or {})["tile"]
    return rows, columns


def invert_tiles(
    path: str, signature: str, gathers: Gathers, cluster: Cluster, claim: Claim
) -> None:
    """Run a task for each tile that is not yet recorded as done, and then join their maps."""
    tiling = Tiling(gathers.survey.grid.shape, stored_tile(path))
    run = run_token(gathers.opened_with)

    def arguments(index: int) -> tuple[Any, ...]:
        return path, signature, gathers.opened_with, tiling[index], run

    def invert_and_join() -> None:
        run_recorded(cluster, "Inverting", invert_tile, arguments, (completion, claim))
        if block := maps.stored_block(path):
            blocks, task = Tiling(tiling.shape, block), (path, signature, gathers.opened_with)
            joins = results(
                cluster, join_maps, range(len(blocks)), lambda k: (*task, blocks[k], run), False
            )
            for _ in joins:
                claim.check()

    completion, redone = Completion(path, INVERTED), set[int]()
    _share_added_members(cluster)
    while True:
        try:
            return invert_and_join()
        except maps.LostParcelsError as lost:
            if redone.intersection(lost.tiles):
                raise RunError(f"{path}: its storage loses what is written to it.") from None
            log.warning(f"{path}: {len(lost.tiles):,} tiles lost their maps, and are done again.")
            redone.update(lost.tiles)
            completion.done[lost.tiles] = False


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
        job, gathers, arrays, in_parcel = _opened(path, signature, source, run)
    result = invert_region(job, gathers, region)
    outputs.check_signature(path, signature)
    if in_parcel:
        maps.write_parcel(path, region, {name: result.pop(name) for name in in_parcel})
    else:
        result |= gathers.read_coordinates(*region)
    for name, values in result.items():
        direct_io.put(arrays[name], region, values)


def join_maps(path: str, signature: str, source: tuple[Any, ...], block: Region, run: str) -> None:
    """One task, which writes a chunk of each map."""
    with _loading:
        _, gathers, arrays, _ = _opened(path, signature, source, run)
    tiling = Tiling(gathers.survey.grid.shape, stored_tile(path))
    joined = maps.joined_maps(path, tiling, block) | gathers.read_coordinates(*block)
    outputs.check_signature(path, signature)
    for name, values in joined.items():
        direct_io.put(arrays[name], block, values)


@lru_cache(maxsize=1)
def calibration_of(path: str, signature: str) -> Calibration:
    """That of a result, read once in each process."""
    return open_calibration(path)


class _Opened(NamedTuple):
    job: CalibratedJob
    gathers: Gathers
    arrays: dict[str, Any]  # of the result, to write to
    in_parcel: list[str]  # the variables that a tile does not write to their arrays itself


@lru_cache(maxsize=2)
def _opened(path: str, signature: str, source: tuple[Any, ...], run: str) -> _Opened:
    """Once for each worker and run: the signature tells one run's store from another's."""
    if zarr_store.attributes_of(source[0]) is None:
        raise RunError(f"{source[0]}: a worker cannot see this store. All need the same paths.")
    job, gathers = calibrated_job(calibration_of(path, signature)), open_gathers(*source)
    variables = contents_of(job, gathers.survey.grid).variables
    arrays = {
        name: zarr_store.writable_array(path, name) for name in [*variables, *gathers.coordinates]
    }
    all_maps = [name for name, variable in variables.items() if variable.is_map]
    return _Opened(job, gathers, arrays, all_maps if maps.stored_block(path) else [])

"""The groups and the empty arrays of a result.

Each group is laid out as a store is, so that it opens and exports by its own path.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dsinv.calibration.calibration import GROUP, Calibration, calibrated_job, stored_form
from dsinv.engine import outputs
from dsinv.engine.completion import Completion
from dsinv.engine.tiles import Tiling
from dsinv.formats.stores import groups, overview, zarr_store
from dsinv.formats.stores.gathers import Gathers
from dsinv.formats.stores.maps import BLOCK
from dsinv.formats.stores.schema import AXES, COORDINATES, MAP, Axis
from dsinv.formats.stores.zarr_store import PROGRESS
from dsinv.physics.arrays import Array
from dsinv.pipeline.volume.contents import Contents, contents_of, in_group
from dsinv.pipeline.volume.tile_maps import MAPS, OVERVIEW
from dsinv.survey.regions import Shape

INVERTED = "inverted"  # the stage, in the record of progress
_OVERVIEW_CHUNK = 32  # lines each way, which hold about 1 MB of a cube
# Of the root, what a group needs to be exported, and to say what it is part of.
_INHERITED = (
    "settings",
    "versions",
    "text_header",
    "map_unit",
    "to_map",
    "verdict",
    "usable",
    "usable_times",
)


def lay_out(
    path: str,
    attributes: Mapping[str, Any],
    calibration: Calibration,
    gathers: Gathers,
    tile: Shape,
) -> None:
    """Clear the store, give it the calibration and empty arrays, and last its progress record."""
    # What can fail for a reason of the job's does so while the earlier result is still whole.
    stored_calibration = groups.encoded(stored_form(calibration, path))
    job, shape = calibrated_job(calibration), gathers.survey.grid.shape
    contents, stride = contents_of(job, gathers.survey.grid), overview.stride_of(shape)
    outputs.clear(path, attributes)
    groups.write_encoded(f"{path}/{GROUP}", stored_calibration)

    block, chunk = (BLOCK, BLOCK), (_OVERVIEW_CHUNK, _OVERVIEW_CHUNK)
    joined, inner = {MAPS: {"stride": (1, 1), "chunk": block}}, []
    if stride != (1, 1):
        joined[OVERVIEW] = {"stride": stride, "chunk": chunk}
    for group in contents.groups:
        own, more = contents.in_group(group), {}
        if OVERVIEW in joined:
            inner.append(in_group(group, overview.GROUP))
            horizons = np.empty(0) if group else job.flow.structure.horizon
            _lay_out_group(path, inner[-1], _overview_of(own, stride, horizons), chunk, chunk, [])
        if group:
            inner.append(group)
        else:
            more = {"tile": tile, "parcels": joined, "groups": inner}
        _lay_out_group(path, group, own, tile, block, list(gathers.coordinates), **more)
    Completion.begin(path, INVERTED, len(Tiling(shape, tile)))


def overview_names(contents: Contents) -> dict[str, str]:
    """The variable of the result that each array of the overviews is taken from, by its path."""
    return {
        in_group(in_group(group, overview.GROUP), name): in_group(group, name)
        for group in contents.groups
        for name in _shown(contents.in_group(group))
    }


def stored_tile(path: str) -> Shape:
    """The inlines and crosslines in a tile of a result that is begun."""
    rows, columns = _progress_of(path)["tile"]
    return rows, columns


def finish_groups(path: str, attributes: Mapping[str, Any]) -> None:
    """Mark the groups of a result complete, the innermost first. The root has these attributes."""
    inherited = {key: attributes[key] for key in _INHERITED if key in attributes}
    for group in _progress_of(path)["groups"]:
        zarr_store.finish(f"{path}/{group}", _attributes_of(group) | inherited)


def _progress_of(path: str) -> dict[str, Any]:
    return zarr_store.attributes_of(f"{path}/{PROGRESS}") or {}


def _attributes_of(group: str) -> dict[str, Any]:
    kind = group.rpartition("/")[2]
    return {"dsinv_format": zarr_store.FORMAT, "kind": kind, "complete": False}


def _shown(contents: Contents) -> list[str]:
    """All but the cubes that have a trace for each stack or realisation."""
    return [
        name
        for name, variable in contents.of_tiles.variables.items()
        if variable.is_map or len(variable.dims) == 3 or variable.main
    ]


def _overview_of(contents: Contents, stride: Shape, horizons: Array) -> Contents:
    variables, axes = {name: contents.variables[name] for name in _shown(contents)}, {}
    for name, step in zip(MAP, stride, strict=True):
        axes[name] = Axis.named(name, contents.axes[name].values[::step])
    if horizons.size:
        variables["horizon_time"] = overview.HORIZON_TIME
        axes["surface"] = Axis(AXES["surface"], horizons)
    return Contents(variables, contents.axes | axes, {}).in_group("")


def _lay_out_group(
    root: str,
    group: str,
    contents: Contents,
    cube_chunk: Shape,
    map_chunk: Shape,
    labels: list[str],
    **progress: Any,
) -> None:
    """`labels` names the coordinates of the CDPs. `progress` goes into the record of that name."""
    path = f"{root}/{group}" if group else root
    if group:
        zarr_store.write_attributes(path, _attributes_of(group))
    for name, axis in contents.axes.items():
        zarr_store.create_array(path, name, axis.variable, axis.values.shape, values=axis.values)
    shape = tuple(contents.axes[name].values.size for name in MAP)
    of_maps = tuple(map(min, map_chunk, shape))
    for name in labels:
        zarr_store.create_array(path, name, COORDINATES[name], shape, of_maps)
    labelled: dict[str, Any] = {"coordinates": " ".join(labels)} if labels else {}
    for name, variable in contents.variables.items():
        is_joined = variable.is_map and name not in contents.of_passes
        at_cdp, cdps = contents.shape_at_cdp(name), of_maps if is_joined else cube_chunk
        zarr_store.create_array(path, name, variable, shape + at_cdp, cdps + at_cdp, **labelled)
    whole = {"tiled": [*contents.variables, *labels], "axes": list(contents.axes)}
    zarr_store.write_attributes(f"{path}/{PROGRESS}", whole | progress)

"""Have the workers write a cube's SEG-Y file, in the way that its storage allows."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any

from dsinv.engine.cluster import Cluster
from dsinv.engine.tasks import Arguments, results
from dsinv.engine.tiles import Tiling, grow_tile
from dsinv.errors import InputError
from dsinv.formats import assembly, files
from dsinv.notes import progress
from dsinv.pipeline.export.segy_cube import SegyCube
from dsinv.survey.regions import Region

_STAGE = "Exporting"
_ENOUGH_TASKS = 10_000  # tiles grow past one chunk only while this many remain
_LEAST_PART, _USUAL_MOST_PART = 16 * 2**20, 256 * 2**20  # bytes, which a task holds at once
_BYTES_IN_ORDER = 2**30  # of the parts that may wait for their turn


def write_segy(cube: SegyCube, path: str, cluster: Cluster) -> None:
    """Write the file, or else leave the path as it was."""
    if not files.is_url(path):
        _write_on_disk(cube, path, cluster)
    elif assembly.takes_parts(path):
        _upload_in_parts(cube, path, cluster)
    else:
        with closing(_parts_in_order(cube, cluster)) as parts:
            assembly.write_in_order(path, parts)


def export_tile(cube: SegyCube, file: assembly.PartialFile, region: Region) -> None:
    """Write the traces of a rectangle of whole chunks to their places. This is one task."""
    file.write(cube.runs(region))


def export_part(cube: SegyCube, path: str, upload_id: str, part: int, span: range) -> str:
    """Upload some consecutive bytes of the file, and give their tag. This is one task."""
    return assembly.Upload(path, upload_id).write(part, cube.bytes_in(span))


def encode_part(cube: SegyCube, span: range) -> bytearray:
    """Give some consecutive bytes of the file. This is one task."""
    return cube.bytes_in(span)


def _write_on_disk(cube: SegyCube, path: str, cluster: Cluster) -> None:
    tiling = Tiling(cube.shape, grow_tile(cube.shape, cube.chunk, _ENOUGH_TASKS, lambda _: True))
    with assembly.partial_file(path, cube.size) as file:
        _run_all(cluster, export_tile, len(tiling), lambda k: (cube, file, tiling[k]), fetch=False)
        cube.check_unchanged()
        file.write([(0, cube.header)])  # last, so that what a kill leaves is no SEG-Y to any reader


def _upload_in_parts(cube: SegyCube, path: str, cluster: Cluster) -> None:
    spans = _spans(cube, least=math.ceil(cube.size / assembly.MOST_PARTS))
    if len(spans[0]) > assembly.LARGEST_PART:
        raise InputError(f"{path}: at {cube.size / 1e12:,.0f} TB it is too large for one object.")
    with assembly.multipart_upload(path, len(spans)) as upload:

        def arguments(part: int) -> tuple[Any, ...]:
            return cube, path, upload.upload_id, part, spans[part]

        upload.tags.update(_run_all(cluster, export_part, len(spans), arguments, fetch=True))
        cube.check_unchanged()


def _parts_in_order(cube: SegyCube, cluster: Cluster) -> Generator[bytearray]:
    spans = _spans(cube)
    at_once = max(_BYTES_IN_ORDER // len(spans[0]), 1)
    for first in range(0, len(spans), at_once):
        progress(_STAGE, first, len(spans))
        batch = range(first, min(first + at_once, len(spans)))
        contents = dict(results(cluster, encode_part, batch, lambda part: (cube, spans[part])))
        for part in batch:
            yield contents.pop(part)
    cube.check_unchanged()
    progress(_STAGE, len(spans), len(spans))


def _spans(cube: SegyCube, least: int = 0) -> list[range]:
    """Cut the file into equal parts of `least` bytes or more.

    A part reads each chunk that it has a line of, so it holds a whole row of chunks if it can.
    """
    row_of_chunks = cube.chunk[0] * cube.shape[1] * cube.cdp_bytes
    size = max(min(row_of_chunks, _USUAL_MOST_PART), _LEAST_PART, least)
    return [range(start, min(start + size, cube.size)) for start in range(0, cube.size, size)]


def _run_all(
    cluster: Cluster, task: Callable[..., Any], count: int, arguments: Arguments, fetch: bool
) -> dict[int, Any]:
    """Run so many tasks, and give what each returns if `fetch`."""
    returned = {}
    progress(_STAGE, 0, count)
    with closing(results(cluster, task, range(count), arguments, fetch)) as finished:
        for index, value in finished:
            returned[index] = value
            progress(_STAGE, len(returned), count)
    return returned

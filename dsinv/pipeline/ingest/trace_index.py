"""The stored place of every trace of the SEG-Y, which only workers write and read."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from dsinv.engine.claims import Claim
from dsinv.engine.cluster import Cluster
from dsinv.engine.completion import Completion
from dsinv.engine.tasks import run_recorded
from dsinv.formats.segy import blocks as segy
from dsinv.formats.segy.geometry import inside
from dsinv.formats.segy.headers import TraceFile
from dsinv.formats.segy.source import Source
from dsinv.formats.segy.summary import may_hold
from dsinv.formats.stores import direct_io, zarr_store
from dsinv.formats.stores.schema import Variable
from dsinv.formats.stores.zarr_store import PROGRESS
from dsinv.physics.arrays import Array
from dsinv.pipeline.ingest.target import Target, open_array

SCANNED = "scanned"
_PLACES = f"{PROGRESS}/places"
_CHECKSUMS = f"{PROGRESS}/checksums"
_FOOTPRINTS = f"{PROGRESS}/footprints"


def scan(source: Source, target: Target, cluster: Cluster, claim: Claim) -> None:
    """Store the places and the checksum of each block of traces that is not yet scanned."""
    blocks = segy.blocks_of(source.files)
    files = files_for_tasks(source)
    path = target.path
    if not Completion.exists(path, SCANNED):
        zarr_store.write_attributes(f"{path}/{PROGRESS}", {})
        shape = len(blocks), segy.block_length(files), 4
        places = Variable(("block", "trace", "word"), "1", "Lines, offset and delay", "float64")
        zarr_store.create_array(path, _PLACES, places, shape, (1, *shape[1:]))
        checksum = Variable(("block",), "1", "CRC-32C of the block's bytes", "uint32", 0)
        zarr_store.create_array(path, _CHECKSUMS, checksum, shape[:1], (1,))
        Completion.begin(path, SCANNED, len(blocks))

    def arguments(index: int) -> tuple[Any, ...]:
        return target, files[blocks[index].file], blocks[index], index

    run_recorded(cluster, "Scanning", scan_headers, arguments, (Completion(path, SCANNED), claim))


def scan_headers(target: Target, file: TraceFile, block: segy.Block, index: int) -> None:
    """Store the places and the checksum of block number `index`. This is one task."""
    places, checksum = segy.scan_block(file, block)
    target.check()
    table = open_array(target, _PLACES, whole=True)
    direct_io.put(table, (index,), np.pad(places, [(0, table.shape[1] - len(places)), (0, 0)]))
    direct_io.put(open_array(target, _CHECKSUMS, whole=True), (index,), checksum)


def files_for_tasks(source: Source) -> tuple[TraceFile, ...]:
    """Give the files without their text headers, which tasks do not need."""
    return tuple(replace(file, layout=replace(file.layout, text="")) for file in source.files)


@lru_cache(maxsize=8)  # tiles that follow each other draw on the same blocks
def places_of(target: Target, index: int, block: segy.Block) -> Array:
    """Read the places (trace, 4) of block number `index`."""
    region = slice(index, index + 1), slice(0, block.length)
    return zarr_store.read_region(target.path, open_array(target, _PLACES, whole=True), region)[0]


def checksums_of(target: Target, blocks: slice) -> Array:
    """Read the CRC-32C (block,) of some blocks."""
    checksums = open_array(target, _CHECKSUMS, whole=True)
    return zarr_store.read_region(target.path, checksums, (blocks,))


def write_footprints(target: Target, footprints: Array) -> None:
    """Store the footprint of every block, by which a task finds the blocks that it needs."""
    dims = "block", "direction", "span", "end"
    variable = Variable(dims, "1", "Spans of the lines that a block has traces on", "float64")
    zarr_store.create_array(target.path, _FOOTPRINTS, variable, footprints.shape, values=footprints)


def blockwise_traces_on(
    target: Target, files: tuple[TraceFile, ...], inline: Array, crossline: Array
) -> Iterator[segy.TraceIndex]:
    """Yield the traces that lie within these lines, a block at a time, in the files' order."""
    blocks = segy.blocks_of(files)
    for index in np.flatnonzero(may_hold(_footprints(target), inline, crossline)).tolist():
        block = blocks[index]
        places = places_of(target, index, block)
        wanted = np.flatnonzero(inside(places, inline, crossline))
        yield segy.TraceIndex(
            np.full(wanted.size, block.file), block.first + wanted, places[wanted]
        )


def traces_on(
    target: Target, files: tuple[TraceFile, ...], inline: Array, crossline: Array
) -> segy.TraceIndex:
    """Find all the traces that lie within these lines, in the files' order."""
    no_traces = segy.TraceIndex(np.empty(0, int), np.empty(0, int), np.empty((0, 4)))
    parts = [no_traces, *blockwise_traces_on(target, files, inline, crossline)]
    return segy.TraceIndex(*map(np.concatenate, zip(*parts, strict=True)))


@lru_cache(maxsize=2)
def _footprints(target: Target) -> Array:
    return zarr_store.read_whole_array(target.path, _FOOTPRINTS)

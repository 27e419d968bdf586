"""The geometry that a trace index adds up to: found by the workers, and stored for a restart.

They first summarise the blocks, which gives the grid, and then count the traces in bands of it.
The client only adds up their small answers.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dsinv.engine.claims import Claim
from dsinv.engine.cluster import Cluster
from dsinv.engine.tasks import results
from dsinv.engine.tiles import Tiling
from dsinv.errors import RunError
from dsinv.formats.segy.blocks import block_length, blocks_of
from dsinv.formats.segy.geometry import (
    Axes,
    Counts,
    Geometry,
    combine_summaries,
    count_traces,
    find_geometry,
)
from dsinv.formats.segy.headers import TraceFile, placed
from dsinv.formats.segy.source import Source
from dsinv.formats.segy.summary import Moves, Summary, footprint, summarise
from dsinv.formats.stores import groups, zarr_store
from dsinv.notes import progress
from dsinv.physics.arrays import Array
from dsinv.pipeline.ingest import trace_index
from dsinv.pipeline.ingest.target import Target

_GROUP = f"{zarr_store.PROGRESS}/findings"
_TASK_TRACES = 2**22  # about a second of work
_ENOUGH_TASKS = 1000  # past this many, tasks grow instead, and the client's work does not
_MOST_BAND_CDPS = 2**20  # counting takes up to 132 bytes for each


class Findings(NamedTuple):
    """All that the client needs to know of a trace index."""

    geometry: Geometry
    checksums: Array  # (block,): the CRC-32C of each block of the SEG-Y


class _BlockSummaries(NamedTuple):
    """What one task found in some consecutive blocks."""

    summary: Summary  # of them all
    footprints: Array  # (block, ...)
    checksums: Array  # (block,)


def read_or_find(source: Source, target: Target, cluster: Cluster, claim: Claim) -> Findings:
    """Give the checked findings of a finished scan: as stored, or else from the workers."""
    path = f"{target.path}/{_GROUP}"
    if zarr_store.attributes_of(path) is None:
        findings = _find(source, target, cluster, claim)
        claim.check()
        groups.write_group(path, _as_dataset(findings))
    else:
        findings = _from_dataset(groups.read_group(path))
    with source.explaining_errors():
        source.check(findings.geometry, whole=True)
    return findings


def summarise_blocks(target: Target, files: tuple[TraceFile, ...], some: slice) -> _BlockSummaries:
    """Summarise some consecutive blocks of the index. This is one task."""
    target.check()
    total, footprints = Summary(), []
    for index, block in enumerate(blocks_of(files)[some], some.start):
        places = placed(trace_index.places_of(target, index, block))
        summary = summarise(places, files[block.file].layout.samples)
        footprints.append(footprint(summary))
        total = combine_summaries([total, summary])
    return _BlockSummaries(total, np.array(footprints), trace_index.checksums_of(target, some))


def count_band(target: Target, files: tuple[TraceFile, ...], band: Axes) -> Counts:
    """Count the traces in a rectangle of CDPs. This is one task."""
    target.check()
    parts = trace_index.blockwise_traces_on(target, files, band.inline, band.crossline)
    return count_traces((part.places for part in parts), band)


def _find(source: Source, target: Target, cluster: Cluster, claim: Claim) -> Findings:
    files = trace_index.files_for_tasks(source)
    with source.explaining_errors():
        summary, footprints, checksums = _summarise(files, target, cluster)
        claim.check()
        trace_index.write_footprints(target, footprints)
        geometry = find_geometry(
            summary,
            lambda axes: _count(files, target, cluster, summary, axes),
            files[0].layout.interval,
            whole=True,
        )
    return Findings(geometry, checksums)


def _summarise(files: tuple[TraceFile, ...], target: Target, cluster: Cluster) -> _BlockSummaries:
    blocks = len(blocks_of(files))
    each = max(_TASK_TRACES // block_length(files), math.ceil(blocks / _ENOUGH_TASKS))
    shares = [slice(first, min(first + each, blocks)) for first in range(0, blocks, each)]
    footprints = np.empty((blocks, *footprint(Summary()).shape))
    checksums = np.empty(blocks, np.uint32)

    def arguments(index: int) -> tuple[Any, ...]:
        return target, files, shares[index]

    def summaries() -> Iterator[Summary]:
        for done, (index, answer) in enumerate(finished, 1):
            footprints[shares[index]] = answer.footprints
            checksums[shares[index]] = answer.checksums
            progress("Summarising", done, len(shares))
            yield answer.summary

    with closing(results(cluster, summarise_blocks, range(len(shares)), arguments)) as finished:
        return _BlockSummaries(combine_summaries(summaries()), footprints, checksums)


def _count(
    files: tuple[TraceFile, ...], target: Target, cluster: Cluster, summary: Summary, axes: Axes
) -> Counts:
    bands = _bands(summary, axes)

    def arguments(index: int) -> tuple[Any, ...]:
        rows, columns = bands[index]
        return target, files, Axes(axes.inline[rows], axes.crossline[columns], axes.positions)

    total = Counts()
    with closing(results(cluster, count_band, range(len(bands)), arguments)) as finished:
        for done, (_, counts) in enumerate(finished, 1):
            total += counts
            progress("Counting", done, len(bands))
    if total.traces != summary.traces:
        raise RunError(
            f"{target.path}: its index has {summary.traces:,} traces, but {total.traces:,} were "
            "counted on the grid, so it changed meanwhile. Convert it again with --overwrite."
        )
    return total


def _bands(summary: Summary, axes: Axes) -> Tiling:
    """Cut the grid along the lines that the files follow, so that each band needs few blocks."""
    rows, columns = axes.inline.size, axes.crossline.size
    tasks = min(math.ceil(summary.traces / _TASK_TRACES), _ENOUGH_TASKS)
    cdps = min(math.ceil(rows * columns / tasks), _MOST_BAND_CDPS)
    if summary.moves.along_crossline > summary.moves.along_inline:
        return Tiling((rows, columns), (min(rows, cdps), max(cdps // rows, 1)))
    return Tiling((rows, columns), (max(cdps // columns, 1), min(columns, cdps)))


def _as_dataset(findings: Findings) -> xr.Dataset:
    """Arrays become variables, each on an axis of its own, and the rest becomes attributes."""
    fields = asdict(findings.geometry) | {"checksums": findings.checksums}
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    return xr.Dataset(
        {name: (f"{name}_index", values) for name, values in arrays.items()},
        attrs={name: value for name, value in fields.items() if name not in [*arrays, "positions"]},
    )


def _from_dataset(dataset: xr.Dataset) -> Findings:
    stored = dataset.attrs
    geometry = Geometry(
        inline=dataset["inline"].values,
        crossline=dataset["crossline"].values,
        positions=dataset["positions"].values if "positions" in dataset else None,
        position_range=tuple(stored["position_range"]),
        fold=stored["fold"],
        time=dataset["time"].values,
        traces=stored["traces"],
        cdps=stored["cdps"],
        duplicates=stored["duplicates"],
        start_range=tuple(stored["start_range"]),
        between_samples=stored["between_samples"],
        moves=Moves(**stored["moves"]),
    )
    return Findings(geometry, dataset["checksums"].values)

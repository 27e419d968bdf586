"""The maps of a result. A tile leaves all of its own in one parcel, and workers join the parcels.

A chunk of each map for each tile would make half of a store's objects tiny, and a whole map slow
to read.
"""

import io
import zipfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from dsinv.engine.tiles import Tiling
from dsinv.formats import files
from dsinv.formats.stores import zarr_store
from dsinv.formats.stores.zarr_store import PROGRESS
from dsinv.physics.arrays import Array
from dsinv.survey.regions import Region, Shape, overlap, shape_of, within

_PARCELS = f"{PROGRESS}/parcels"
_READS_AT_ONCE = 16  # each mostly waits


class LostParcelsError(Exception):
    """The parcels of the tiles with these numbers are missing or damaged."""

    def __init__(self, tiles: list[int]) -> None:
        super().__init__(tiles)
        self.tiles = tiles


def stored_block(path: str) -> Shape | None:
    """The CDPs in a chunk of a result's maps. None before 0.3.0, whose tiles write their own."""
    block = (zarr_store.attributes_of(f"{path}/{PROGRESS}") or {}).get("map_block")
    return (block[0], block[1]) if block else None


def write_parcel(path: str, tile: Region, arrays: Mapping[str, Array]) -> None:
    """Store some arrays of a tile in one object."""
    content = io.BytesIO()
    np.savez(content, **arrays)  # type: ignore[arg-type]
    files.write_whole(_parcel_path(path, tile), content.getvalue())


def parcels_in(
    path: str, tiling: Tiling, block: Region
) -> Iterator[tuple[Region, dict[str, Array]]]:
    """Each tile that reaches into a block, with its parcel. Any that are lost are named last."""
    numbers, lost = tiling.overlapping(block), []
    with ThreadPoolExecutor(_READS_AT_ONCE) as pool:
        for first in range(0, len(numbers), _READS_AT_ONCE):
            some = numbers[first : first + _READS_AT_ONCE]
            parcels = pool.map(lambda number: _read_parcel(path, tiling[number]), some)
            for number, parcel in zip(some, parcels, strict=True):
                if parcel is None:
                    lost.append(number)
                else:
                    yield tiling[number], parcel
    if lost:
        raise LostParcelsError(lost)


def joined_maps(path: str, tiling: Tiling, block: Region) -> dict[str, Array]:
    """Every map over a block of CDPs."""
    maps: dict[str, Array] = {}
    for tile, parcel in parcels_in(path, tiling, block):
        common = overlap(tile, block)
        for name, values in parcel.items():
            if name not in maps:
                maps[name] = np.empty((*shape_of(block), *values.shape[2:]), values.dtype)
            maps[name][within(common, block)] = values[within(common, tile)]
    return maps


def remove_parcels(path: str) -> None:
    """Remove those of a result that is complete."""
    files.remove(f"{path}/{_PARCELS}")


def _parcel_path(path: str, tile: Region) -> str:
    return f"{path}/{_PARCELS}/{tile[0].start}-{tile[1].start}.npz"


def _read_parcel(path: str, tile: Region) -> dict[str, Array] | None:
    content = files.read_if_there(_parcel_path(path, tile)) or b""
    try:
        with np.load(io.BytesIO(content)) as parcel:  # which checks each array's CRC
            return dict(parcel)
    except (zipfile.BadZipFile, ValueError, EOFError, NotImplementedError):
        return None

"""Small Zarr groups, built and read in memory.

Zarr asks storage many questions for each array. On an object store that takes minutes for a
calibration, where moving its few objects side by side takes a second.
"""

import json
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import xarray as xr
import zarr
from zarr.buffer import cpu
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore

from dsinv.errors import InputError, RunError
from dsinv.formats import files

_METADATA = "zarr.json"
_TRANSFERS = 16  # requests to an object store at once; each mostly waits


def write_group(path: str, dataset: xr.Dataset) -> None:
    """Store a dataset with one chunk for each variable. Its own metadata comes last."""
    upload(path, encoded(dataset))


def encoded(dataset: xr.Dataset) -> dict[str, Any]:
    """The objects that `write_group` would store, for `upload`."""
    codecs = [BloscCodec(cname="lz4", shuffle="shuffle"), Crc32cCodec()]
    encoding = {
        name: {"compressors": codecs, "chunks": tuple(max(size, 1) for size in variable.shape)}
        for name, variable in dataset.variables.items()
    }
    objects: dict[str, Any] = {}
    with warnings.catch_warnings(action="ignore"):  # consolidation is not yet in the standard
        dataset.drop_encoding().to_zarr(  # type: ignore[call-overload]
            MemoryStore(objects),
            zarr_format=3,
            consolidated=True,
            encoding=encoding,
            write_empty_chunks=True,
        )
    return objects


def upload(path: str, objects: Mapping[str, Any]) -> None:
    """Write the objects of a Zarr store in memory to a path, with its own metadata last."""

    def put(key: str) -> None:
        files.write_whole(f"{path}/{key}", objects[key].to_bytes())

    _side_by_side(path, put, [key for key in objects if key != _METADATA])
    put(_METADATA)


def read_group(path: str) -> xr.Dataset:
    """Load what `write_group` stored. A missing or damaged chunk is an error."""
    try:
        objects = _download(path, [_METADATA])
        arrays = _members(objects[_METADATA])
        chunks = [
            f"{name}/c" + "/0" * len(a["shape"]) for name, a in arrays.items() if all(a["shape"])
        ]
        store = MemoryStore(objects | _download(path, chunks))
        with warnings.catch_warnings(action="ignore"):
            return xr.open_zarr(store, chunks=None, decode_timedelta=False, zarr_format=3).load()
    except (InputError, RunError):
        raise
    except Exception as error:  # whatever a codec or the JSON reader makes of damaged bytes
        raise InputError(f"{path}: this is missing or damaged: {error}") from None


def consolidate(path: str, attributes: Mapping[str, Any], without: str) -> None:
    """Write a store's root, with the metadata of all its members but one, in one step."""
    names = [n for n in files.names_in(path) if "." not in n and n != without]
    keys = [f"{name}/{_METADATA}" for name in names]
    objects = _download(path, keys, required=False)
    for key, content in list(objects.items()):
        for name, array in _members(content).items():
            member = key.replace(_METADATA, f"{name}/{_METADATA}")
            objects[member] = cpu.Buffer.from_bytes(json.dumps(array).encode())
    store = MemoryStore(objects)
    with warnings.catch_warnings(action="ignore"):
        zarr.create_group(store, attributes=dict(attributes))
        zarr.consolidate_metadata(store)
    upload(path, {_METADATA: objects[_METADATA]})


def _members(metadata: Any) -> dict[str, Any]:
    return (json.loads(metadata.to_bytes()).get("consolidated_metadata") or {}).get("metadata", {})


def _download(path: str, keys: list[str], required: bool = True) -> dict[str, Any]:
    def get(key: str) -> bytes | None:
        content = files.read_if_there(f"{path}/{key}")
        if content is None and required:
            raise FileNotFoundError(f"there is no {key}")
        return content

    contents = zip(keys, _side_by_side(path, get, keys), strict=True)
    return {key: cpu.Buffer.from_bytes(content) for key, content in contents if content is not None}


def _side_by_side(path: str, action: Callable[[str], Any], keys: Iterable[str]) -> list[Any]:
    if not files.is_url(path):
        return list(map(action, keys))
    with ThreadPoolExecutor(_TRANSFERS) as pool:
        return list(pool.map(action, keys))

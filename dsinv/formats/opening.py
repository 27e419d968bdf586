"""Open a store, whether it is ours or MDIO's."""

import os
from dataclasses import replace
from typing import Any

import xarray as xr
import zarr

from dsinv.formats import stores
from dsinv.formats.gathers import Gathers, gathers_of
from dsinv.formats.mdio import is_mdio, open_mdio
from dsinv.settings import resolve


def open_store(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open gathers, results or an MDIO store, lazily. An incomplete store is refused."""
    location = resolve(path)
    return open_mdio(location)[0] if is_mdio(location) else stores.open_finished(location)


def open_gathers(
    path: str, delay: float | None = None, keep_zeros: bool = False, converted: tuple[Any, ...] = ()
) -> Gathers:
    """`delay` and `keep_zeros` are for MDIO, and mean what they do for SEG-Y.

    `converted` are the arguments that open the PS gathers.
    """
    if is_mdio(path):
        dataset, arrays = open_mdio(path, delay, keep_zeros)
    else:
        stores.require_complete(path)
        dataset, group = (
            stores.open_group(path),
            zarr.open_group(stores.checked_storage(path), mode="r"),
        )
        arrays = {str(name): group[str(name)] for name in dataset.variables}
    gathers = replace(gathers_of(dataset, path, arrays), opened_with=(path, delay, keep_zeros))
    return gathers.with_converted(open_gathers(*converted)) if converted else gathers

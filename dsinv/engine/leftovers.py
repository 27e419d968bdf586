"""Remove the half-written files that killed writers leave in a store on a disk."""

import os
from pathlib import Path

from dsinv.engine import claims
from dsinv.engine.cluster import Cluster
from dsinv.engine.tasks import results
from dsinv.formats import files

_ENDING = ".partial"
_FOLDERS_PER_TASK = 128  # each holds one row of an array's chunks


def remove_leftovers(path: str, cluster: Cluster | None) -> None:
    """Remove them all. With a cluster, its workers search the rows of chunks of a large store."""
    if files.is_url(path):
        return  # an object appears whole or not at all
    rows = _clean_above_rows(path)
    starts = range(0, len(rows), _FOLDERS_PER_TASK)
    if cluster is None or len(starts) < 2:
        _clean_folders(rows)
        return

    def arguments(start: int) -> tuple[list[str]]:
        return (rows[start : start + _FOLDERS_PER_TASK],)

    for _ in results(cluster, _clean_folders, starts, arguments, fetch=False):
        pass


def _clean_above_rows(path: str) -> list[str]:
    """Clean all but the folders ARRAY/c/ROW, and list those."""
    rows = []
    for folder, subfolders, names in os.walk(path):
        _remove_half_written(folder, names)
        if claims.FOLDER in subfolders:
            subfolders.remove(claims.FOLDER)
        if os.path.basename(folder) == "c" and folder != path:
            rows += [os.path.join(folder, name) for name in subfolders]
            subfolders.clear()
    return rows


def _clean_folders(folders: list[str]) -> None:
    for top in folders:
        for folder, _, names in os.walk(top):
            _remove_half_written(folder, names)


def _remove_half_written(folder: str, names: list[str]) -> None:
    for name in names:
        if name.endswith(_ENDING):
            Path(folder, name).unlink(missing_ok=True)

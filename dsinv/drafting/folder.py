"""Try each file of a folder with the readers, and draft the job that uses them."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dsinv.drafting.draft import Draft, refusal, speaks_of, stem_of, tried, words_of
from dsinv.drafting.seismic import CONVERTED, INTERVAL, VELOCITY, add_seismic
from dsinv.drafting.wells import add_wells
from dsinv.errors import InputError
from dsinv.formats import files
from dsinv.formats.segy.layout import SUFFIXES
from dsinv.formats.tables.horizons import HorizonFile, read_picks
from dsinv.formats.tables.table import TableFile, read_table
from dsinv.formats.tables.velocities import read_velocity_picks
from dsinv.survey import locations
from dsinv.survey.grid import Grid

_NO_INPUT = (".toml", ".html", ".png", ".jpg", ".pdf", ".md", ".npz", ".py", ".zarr", ".partial")
_DEEPEST_FOLDER = 3
_LARGEST_TABLE = 500e6  # bytes: to try a larger file with every reader would take too long
_ROCK_VELOCITIES = (1000, 8000)  # m/s
_LEAST_PICKS = 4  # of a horizon


def draft_job(folder: str) -> Draft:
    """Draft a job from the files in a folder and in those below it."""
    draft = Draft(list(_files_in(folder, _DEEPEST_FOLDER)))
    if not draft.unused:
        raise InputError(f"{folder}: this folder holds no files that a job could read.")
    # Python keeps the bytes of a name that are not UTF-8 as surrogates, which TOML cannot hold.
    untried = [path for path in draft.unused if re.search("[\ud800-\udfff]", path)]
    draft.reasons |= dict.fromkeys(untried, "its name is not UTF-8 text, so rename it")
    draft.unused = [path for path in draft.unused if path not in untried]
    grid = add_seismic(draft)
    untried += [
        path
        for path in draft.unused
        if path.lower().endswith(SUFFIXES) or files.file_details(path)["size"] > _LARGEST_TABLE
    ]
    draft.unused = [path for path in draft.unused if path not in untried]
    facies = add_wells(draft)
    _add_velocities(draft, grid)
    _add_horizons(draft, grid)
    for path in draft.unused:
        if path not in draft.reasons and (reason := _why_refused(path)):
            draft.reasons[path] = reason
    draft.unused = sorted({*draft.unused, *untried})

    inversion = draft.add("[inversion]", method="auto")
    inversion.hints.append("window = [1000, 2000]  # ms; by default as far as the logs reach")
    if facies:
        draft.add("[facies]", curve=facies)
    for path in draft.unused:
        if speaks_of(path, "wavelets?|wlt"):
            draft.reasons[path] = "wavelets come from the wells, unless wavelet.file names one"
    return draft


def _files_in(folder: str, depth: int) -> Iterator[str]:
    for name in files.names_in(folder):
        path = f"{folder.rstrip('/')}/{name}"
        if name.startswith(".") or name.lower().endswith(_NO_INPUT):
            continue
        if (files.details(path) or {}).get("type") == "file":
            yield path
        elif depth and not files.details(f"{path}/zarr.json"):
            yield from _files_in(path, depth - 1)


def _add_velocities(draft: Draft, grid: Grid | None) -> None:
    """A table with several picks of a rock's velocity at each place; at best one named so."""
    if any(section.heading == "[velocity]" for section in draft.sections):
        return
    for path in sorted(draft.unused, key=lambda path: not speaks_of(path, VELOCITY)):
        # Three columns with no headings may be read as either.
        if not speaks_of(path, VELOCITY) and _is_horizon(_picks_in(path), grid):
            continue
        file = TableFile.checked({"path": path})
        readings = {kind: tried(read_velocity_picks, file, kind) for kind in ("rms", "interval")}
        kinds = [kind for kind, picks in readings.items() if picks]
        picks = readings[kinds[0]] if kinds else None
        if not picks or np.median([times.size for times in picks.times]) < 2:
            continue
        usual = np.median(np.concatenate(picks.velocities))
        is_placed = not picks.places.columns.empty or speaks_of(path, VELOCITY)
        if is_placed and _ROCK_VELOCITIES[0] < usual < _ROCK_VELOCITIES[1]:
            kind = kinds[-1] if speaks_of(path, INTERVAL) else kinds[0]
            draft.add("[velocity]", path=draft.take(path), kind=kind)
            if len(kinds) > 1:
                draft.doubts.append(f"{stem_of(path)} is taken for {kind} velocities. Check that.")
            return


def _add_horizons(draft: Draft, grid: Grid | None) -> None:
    """Each table with one time at each of its places, from the top down."""
    times = {}
    for path in draft.unused:
        if (picks := _picks_in(path)) is None:
            continue
        if _is_horizon(picks, grid):
            times[path] = picks["time"].median()
        else:
            draft.reasons[path] = "as a horizon it would lie outside the seismic"
    in_ps_time = [path for path in times if speaks_of(path, CONVERTED)]
    has_ps = any(section.heading == "[converted]" for section in draft.sections)
    for path in sorted(times.keys() - in_ps_time, key=times.__getitem__):
        section = draft.add("[[horizons]]", name=stem_of(path), path=draft.take(path))
        for other in in_ps_time if has_ps else ():
            if [w for w in words_of(stem_of(other)) if w != "ps"] == words_of(stem_of(path)):
                section.keys["ps_path"] = draft.take(other)


def _why_refused(path: str) -> str | None:
    """The words of the reader that a table was most likely meant for, to help correct it."""
    file = TableFile.checked({"path": path})
    if speaks_of(path, VELOCITY):
        kind = "interval" if speaks_of(path, INTERVAL) else "rms"
        said = refusal(path, read_velocity_picks, file, kind)
        return said and f"as velocities it is refused: {said}"
    if said := refusal(path, read_table, file):
        return f"it was not recognised. As a table it is refused: {said}"
    said = refusal(path, read_picks, HorizonFile.checked({"path": path}))
    return said and f"it was not recognised. As a horizon it is refused: {said}"


def _picks_in(path: str) -> pd.DataFrame | None:
    """Those of a table that has one time at most of its places."""
    picks = tried(read_picks, HorizonFile.checked({"path": path}))
    if picks is None or len(picks) < _LEAST_PICKS:
        return None
    return picks if picks.drop(columns="time").duplicated().mean() < 0.5 else None


def _is_horizon(picks: pd.DataFrame | None, grid: Grid | None) -> bool:
    if picks is None or grid is None:
        return picks is not None
    lines = tried(locations.lines_of, picks.drop(columns="time"), grid, "")
    return lines is not None and bool(grid.contains(grid.indices(*lines)).any())

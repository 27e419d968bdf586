"""The demo's survey as the files that a user would have."""

import io
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from dsinv.demo.earth import FINE, TIME, Earth, build_earth, ps_time, smooth_velocities
from dsinv.demo.flaws import with_field_flaws
from dsinv.demo.gathers import OFFSETS, PS_TIME, SEISMIC_TIME, model_converted, model_gathers
from dsinv.errors import InputError
from dsinv.formats import files
from dsinv.formats.segy.writer import file_header, trace_records
from dsinv.notes import progress
from dsinv.physics.arrays import Array
from dsinv.physics.resampling import along_rows
from dsinv.settings import resolve

_LOGGED = (1080, 1990)  # ms
_OUTPUTS = {
    "job.toml": ("gathers.zarr", "result.zarr"),
    "job_ps.toml": ("gathers_ps.zarr", "result_ps.zarr"),
}


def write_survey(
    folder: str,
    earth: Earth | None = None,
    converted: bool = False,
    plain: bool = False,
) -> str:
    """Write the demo's SEG-Y, logs, checkshots, horizons, velocities and job file.

    Parameters
    ----------
    folder : str
        Where to write them. Another file of the same name is never replaced.
    earth : Earth, optional
        The rocks to model. By default those of `build_earth`.
    converted : bool, optional
        Also write PS gathers and horizons, and a job that inverts them.
    plain : bool, optional
        Give the gathers no flaws, and the job no facies and no depth.

    Returns
    -------
    str
        The path of the job file.
    """
    folder = resolve(folder)
    earth = earth or build_earth()
    if (files.details(folder) or {}).get("type") == "file":
        raise InputError(f"{folder}: this is a file, and the demo needs a folder.")
    progress("Modelling", 0, 1)
    contents = {f"{folder}/{name}": content for name, content in _contents(earth, plain)}
    if converted:
        contents |= {f"{folder}/{name}": content for name, content in _converted(earth, plain)}
    progress("Modelling", 1, 1)
    present = [path for path in contents if files.details(path)]
    others = [path for path in present if not _holds(path, contents[path])]
    for job, stores in _OUTPUTS.items():
        if f"{folder}/{job}" in contents.keys() - present:  # so any such stores are another job's
            others += filter(files.details, (f"{folder}/{name}" for name in stores))
    if others:
        raise InputError(
            f"{others[0]}: this is not the demo's own file, or was changed, so it is never "
            "replaced. Give the demo a folder of its own."
        )
    for path, content in contents.items():
        if path not in present:
            files.write_whole(path, content)
    return f"{folder}/{'job_ps' if converted else 'job'}.toml"


def _holds(path: str, content: bytes) -> bool:
    size = files.file_details(path)["size"]
    return size == len(content) and files.read_range(path, 0, size) == content


def _contents(earth: Earth, plain: bool) -> Iterator[tuple[str, bytes]]:
    rng = np.random.default_rng(1)
    gathers = np.array([model_gathers(row, rng) for row in earth.logs])
    yield (
        "gathers.sgy",
        _segy(earth, gathers if plain else with_field_flaws(gathers, rng), SEISMIC_TIME),
    )
    inline, crossline = np.meshgrid(earth.inline, earth.crossline, indexing="ij")
    for name, time in earth.horizons.items():
        yield (
            f"{name}.txt",
            _table("inline crossline twt(ms)", "%d %d %.1f", inline, crossline, time),
        )
    vp = smooth_velocities(earth.logs[1::7, 1::7])[..., 0, :]
    rms = np.sqrt(np.cumsum(vp**2, axis=-1) / np.arange(1, TIME.size + 1))[..., 50::50]
    picks = inline[1::7, 1::7, None], crossline[1::7, 1::7, None], TIME[50::50], rms
    yield "vrms.txt", _table("inline crossline twt(ms) vrms(m/s)", "%d %d %.0f %.0f", *picks)
    for name in earth.wells:
        yield from _well(earth, name)
    yield "job.toml", _job(earth, plain).encode()


def _converted(earth: Earth, plain: bool) -> Iterator[tuple[str, bytes]]:
    rng = np.random.default_rng(2)
    arrival = ps_time(earth.logs).reshape(-1, TIME.size)
    yield "gathers_ps.sgy", _segy(earth, [model_converted(row, rng) for row in earth.logs], PS_TIME)
    inline, crossline = np.meshgrid(earth.inline, earth.crossline, indexing="ij")
    job = _job(earth, plain).replace("result.zarr", "result_ps.zarr").replace('"auto"', '"bayes"')
    for name, time in earth.horizons.items():
        later = along_rows(time.reshape(-1, 1), TIME, arrival).reshape(time.shape)
        yield (
            f"{name}_ps.txt",
            _table("inline crossline twt(ms)", "%d %d %.1f", inline, crossline, later),
        )
        job = job.replace(f'"{name}.txt"', f'"{name}.txt"\nps_path = "{name}_ps.txt"')
    yield (
        "job_ps.toml",
        f'{job}\n[converted]\npath = "gathers_ps.sgy"\ndomain = "offset"\n'.encode(),
    )


def _segy(earth: Earth, lines: Iterable[Array], time: Array) -> bytes:
    parts = [file_header(["MODELLED BY DSINV DEMO: FLATTENED OFFSET GATHERS"], time, OFFSETS.size)]
    column = np.repeat(np.arange(earth.crossline.size), OFFSETS.size)
    offset = np.tile(OFFSETS, earth.crossline.size)
    for row, gathers in enumerate(lines):
        words = {
            "inline": earth.inline[row],
            "crossline": earth.crossline[column],
            "offset": offset,
            **_coordinates(row, column),
            "cdp": 1 + row * earth.crossline.size + column,
        }
        parts.append(
            trace_records(gathers.reshape(-1, time.size), time, row * offset.size, **words)
        )
    return b"".join(parts)


def _coordinates(row: Any, column: Any) -> dict[str, Any]:
    """Bins of 50 m, on a grid that is turned from north."""
    return {"x": 500_000 + 40 * column - 30 * row, "y": 6_000_000 + 30 * column + 40 * row}


def _well(earth: Earth, name: str) -> Iterator[tuple[str, bytes]]:
    cell = earth.cell_of(name)
    vp, vs, density = np.exp(earth.logs[cell])
    depth = np.r_[0, np.cumsum(vp[1:] + vp[:-1])] * FINE / 4000
    top, base = np.interp(_LOGGED, TIME, depth).round()
    md = np.arange(top, base, 0.5)
    sonic, shear_sonic = 304800 / vp, 304800 / vs  # µs/ft
    curves = [np.interp(md, depth, log) for log in (sonic, shear_sonic, density)]
    curves.append(
        earth.facies[cell][np.interp(md, depth, np.arange(depth.size)).round().astype(int)]
    )
    x, y = _coordinates(*cell).values()
    header = (
        f"~Version\nVERS. 2.0 :\nWRAP. NO :\n~Well\nSTRT.M {md[0]} :\nSTOP.M {md[-1]} :\n"
        f"STEP.M 0.5 :\nNULL. -999.25 :\nWELL. {name} :\nX.M {x} :\nY.M {y} :\n"
        "~Curve\nDEPT.M :\nDT.US/F :\nDTS.US/F :\nRHOB.G/C3 :\n"
        "FACIES. : 0 is shale, 1 gas sand and 2 brine sand\n~Ascii"
    )
    yield f"well_{name}.las", _table(header, "%.1f %.3f %.3f %.4f %.0f", md, *curves)
    levels = np.arange(200, md[-1], 100)
    times = np.interp(levels, depth, TIME) + earth.wells[name].checkshot_error
    yield f"well_{name}_checkshots.txt", _table("MD(m) TWT(ms)", "%.0f %.1f", levels, times)


def _table(header: str, row_format: str, *columns: Array) -> bytes:
    text = io.BytesIO()
    rows = np.stack([column.ravel() for column in np.broadcast_arrays(*columns)], axis=1)
    np.savetxt(text, rows, row_format, header=header, comments="")
    return text.getvalue()


def _job(earth: Earth, plain: bool) -> str:
    blocks = [
        'output = "result.zarr"',
        '[seismic]\npath = "gathers.sgy"\ndomain = "offset"',
        '[velocity]\npath = "vrms.txt"\nkind = "rms"',
    ]
    for name, well in earth.wells.items():
        row, column = earth.cell_of(name)
        block = (
            f'[[wells]]\nname = "{name}"\nlogs = "well_{name}.las"\n'
            f'checkshots = "well_{name}_checkshots.txt"\ninline = {earth.inline[row]}\n'
            f"crossline = {earth.crossline[column]}\ndatum_elevation = 0"
        )
        blocks.append(f"{block}\nblind = true" if well.blind else block)
    blocks += [f'[[horizons]]\nname = "{name}"\npath = "{name}.txt"' for name in earth.horizons]
    blocks.append('[inversion]\nmethod = "auto"\nwindow = [1160, 1880]')
    if not plain:
        blocks += ['[facies]\ncurve = "FACIES"', "[depth]\nstep = 4"]
    return "\n\n".join(blocks) + "\n"

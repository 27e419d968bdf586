"""What the commands print when they are done."""

import json
import textwrap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from dsinv.calibration.calibration import Calibration
from dsinv.formats.segy.samples import describe
from dsinv.formats.survey import Survey, step
from dsinv.methods.variables import PROPERTIES
from dsinv.pipeline.planning import Plan, size_text
from dsinv.pipeline.reporting import report_path
from dsinv.pipeline.scan import Scan
from dsinv.pipeline.status import Status
from dsinv.settings import flattened


def table(rows: Iterable[Sequence[object]]) -> str:
    """Columns that line up: the first to the left, the others to the right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells
    )


def facts(pairs: Mapping[str, object]) -> str:
    width = max(map(len, pairs)) + 1
    return "\n".join(f"{name + ':':{width}} {value}" for name, value in pairs.items())


def span(values: Sequence[float] | np.ndarray, unit: str = "") -> str:
    if len(values) == 1:
        return f"{values[0]:.10g}{unit}"
    return f"{values[0]:.10g} to {values[-1]:.10g}{unit} ({len(values):,})"


def gathers(path: str, dataset: xr.Dataset) -> str:
    units = {"time": " ms", "offset": " m", "angle": " degrees"}
    axes = {
        str(dim).capitalize(): span(dataset[dim].values, units.get(str(dim), ""))
        for dim in dataset["amplitude"].dims
        if dim != "trace"
    }
    counted = f"{dataset.attrs['traces']:,} in {dataset.attrs['cdps']:,} CDPs"
    return facts({"Gathers": path, "Traces": counted, **axes})


def ties(calibration: Calibration) -> str:
    rows: list[Sequence[object]] = [("Well", "Shift (ms)", "Correlation")]
    for well in calibration.well:
        fits = calibration.tie_correlation.sel(well=well).dropna("stack").values
        name = f"{well.item()}{' (blind)' * bool(calibration.blind.sel(well=well))}"
        shift = float(calibration.tie_shift.sel(well=well))
        rows.append((name, f"{shift:+.1f}", f"{np.median(fits):.2f}" if fits.size else "no tie"))
    return table(rows)


def cdps(counts: dict[str, int]) -> str:
    return (
        f"{counts['solved']:,} solved, {counts['no_data']:,} without data, "
        f"{counts['failed']:,} could not be solved"
    )


def result(path: str, dataset: xr.Dataset, report: bool) -> str:
    pairs = {
        "CDPs": cdps(dataset.attrs["cdps"]),
        "Cubes": ", ".join(name for name in PROPERTIES if name in dataset),
        "Result": path,
    }
    if report:
        pairs["Report"] = report_path(path)
    return f"{ties(Calibration.load(path))}\n\n{facts(pairs)}"


def demo_errors(errors: dict[str, tuple[float, float]]) -> str:
    rows = [
        (PROPERTIES[name].long_name, f"{a:.1f}%", f"{b:.1f}%") for name, (a, b) in errors.items()
    ]
    return table([("RMS error against the modelled earth", "Inverted", "Background"), *rows]) + "\n"


def survey(found: Survey) -> dict[str, object]:
    unit = {"offset": " m", "angle": " degrees"}.get(found.domain)
    traces = f"up to {found.fold:,} a CDP, to {found.farthest:g}{unit}" if unit else "one a CDP"
    about = "" if found.exact else ", judged from a sample of the headers"
    return {
        "Inlines": span(found.grid.inline) + about,
        "Crosslines": span(found.grid.crossline) + about,
        "Time": f"{span(found.time, ' ms')}, every {found.dt:g} ms",
        "Traces": f"{traces} ({found.domain})",
    }


def plan(found: Plan, steps: dict[str, str]) -> str:
    rows, columns = found.tiling.tile
    allowed = f", of {size_text(found.budget)} allowed" if found.budget else ""
    return facts(
        {
            "Seismic": found.survey.name,
            **survey(found.survey),
            **steps,
            "Tiles": f"{len(found.tiling):,} of {rows} x {columns} CDPs, {found.threads} at once",
            "Memory per task": size_text(found.task_bytes) + allowed,
            "Output size": f"{size_text(found.output_bytes)} before compression",
            "Variables": ", ".join(found.variables),
        }
    )


def status(found: Status) -> str:
    attributes, pairs = found.attributes, dict[str, object]()
    pairs["Store"] = f"{found.path} ({attributes.get('kind')}, format {attributes['dsinv_format']})"
    pairs["State"] = "complete" if attributes.get("complete") else f"incomplete; {found.writer}"
    for stage, (done, total) in found.stages.items():
        pairs[stage.capitalize()] = f"{done:,} of {total:,} ({done / total:.0%})"
    if isinstance(attributes.get("cdps"), dict):
        pairs["CDPs"] = cdps(attributes["cdps"])
    files = {
        k: v for k, v in attributes.get("identity", {}).items() if str(v).startswith("sha256:")
    }
    settings = flattened(attributes.get("settings", {}))
    sections = {
        "Settings": {key: value for key, value in settings.items() if value not in (None, [])},
        "Fingerprints": files,
        "Versions": attributes.get("versions", {}),
    }
    parts = [f"{name}\n{textwrap.indent(facts(v), '  ')}" for name, v in sections.items() if v]
    return "\n\n".join([facts(pairs), *parts])


def scan(found: Scan) -> str:
    layout = found.layout
    endian = "big" if layout.order == ">" else "little"
    file: dict[str, object] = {
        "File": layout.path,
        "Size": f"{layout.traces:,} traces of {layout.samples:,} samples",
        "Samples": f"{describe(layout.format)}, {endian}-endian",
    }
    if found.survey:
        file |= survey(found.survey)
        spacing = np.hypot(*found.survey.grid.metric()) * [
            step(found.survey.grid.inline),
            step(found.survey.grid.crossline),
        ]
        placed = found.survey.grid.to_map is not None and min(found.survey.grid.shape) > 1
        if placed:
            file["Spacing"] = "{:.4g} m between inlines, {:.4g} m between crosslines".format(
                *spacing
            )
    words = table([("Header word", "Byte", "Size", "Least", "Greatest"), *found.words])
    keys = "\n".join(f"{key} = {_toml(value)}" for key, value in found.settings.items())
    problem = f"Still to settle: {found.problem}" if found.problem else ""
    parts = [layout.text, words, facts(file), problem, f"[seismic]\n{keys}"]
    return "\n\n".join(part for part in parts if part.strip())


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)

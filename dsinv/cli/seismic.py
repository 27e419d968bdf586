"""What the commands print about seismic."""

import re
from collections.abc import Sequence

import numpy as np

from dsinv.cli.job_text import toml_of
from dsinv.cli.text import facts, table
from dsinv.formats.segy.samples import describe
from dsinv.formats.stores import zarr_store
from dsinv.pipeline.ingest.scan import Scan
from dsinv.survey.grid import Survey

_BLANK_CARD = re.compile(r"(C ?\d*)?")  # a line of the text header that has only its number


def span(values: Sequence[float] | np.ndarray, unit: str = "") -> str:
    """Write an axis as its first and last value and its length."""
    if len(values) == 1:
        return f"{values[0]:.10g}{unit}"
    return f"{values[0]:.10g} to {values[-1]:.10g}{unit} ({len(values):,})"


def gathers(path: str) -> str:
    """Describe a store of gathers: its traces, CDPs and axes."""
    attributes = zarr_store.own_attributes(path)
    dims = zarr_store.dimensions_of(path, "amplitude")
    units = {"time": " ms", "offset": " m", "angle": " degrees"}
    axes = {
        name.capitalize(): span(zarr_store.read_whole_array(path, name), units.get(name, ""))
        for name in dims
        if name != "trace"
    }
    counted = f"{attributes['traces']:,} in {attributes['cdps']:,} CDPs"
    return facts({"Gathers": path, "Traces": counted, **axes})


def survey(seismic: Survey) -> dict[str, object]:
    """Describe a survey's lines, times and fold, as pairs for `facts`."""
    unit = {"offset": " m", "angle": " degrees"}.get(seismic.domain)
    traces = f"up to {seismic.fold:,} a CDP, to {seismic.farthest:g}{unit}" if unit else "one a CDP"
    about = "" if seismic.exact else ", judged from a sample of the headers"
    return {
        "Inlines": span(seismic.grid.inline) + about,
        "Crosslines": span(seismic.grid.crossline) + about,
        "Time": f"{span(seismic.time, ' ms')}, every {seismic.dt:g} ms",
        "Traces": f"{traces} ({seismic.domain})",
    }


def scan(scanned: Scan) -> str:
    """Describe scanned SEG-Y: its headers, its survey, and the `[seismic]` block that reads it."""
    layout = scanned.layout
    endian = "big" if layout.order == ">" else "little"
    file: dict[str, object] = {
        "File": layout.path,
        "Size": f"{layout.traces:,} traces of {layout.samples:,} samples",
        "Samples": f"{describe(layout.format)}, {endian}-endian",
    }
    if scanned.survey:
        file |= survey(scanned.survey)
        grid = scanned.survey.grid
        if grid.to_map is not None and min(grid.shape) > 1:
            spacing = grid.bin_sizes()
            file["Spacing"] = (
                f"{spacing[0]:.4g} m between inlines, {spacing[1]:.4g} m between crosslines"
            )
    words = table([("Header word", "Byte", "Size", "Least", "Greatest"), *scanned.words])
    keys = "\n".join(f"{key} = {toml_of(value)}" for key, value in scanned.settings.items())
    problem = f"Still to settle: {scanned.problem}" if scanned.problem else ""
    cards = [line for line in layout.text.splitlines() if not _BLANK_CARD.fullmatch(line)]
    parts = ["\n".join(cards), words, facts(file), problem, f"[seismic]\n{keys}"]
    return "\n\n".join(part for part in parts if part.strip())

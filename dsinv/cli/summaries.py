"""What the commands print when they are done."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from dsinv.calibration.calibration import Calibration
from dsinv.methods.variables import PROPERTIES
from dsinv.pipeline.reporting import report_path


def table(rows: Iterable[Sequence[object]]) -> str:
    """Columns that line up: the first to the left, the others to the right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells
    )


def facts(pairs: dict[str, object]) -> str:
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
    return f"{ties(Calibration.load(path))}\n\n{facts(dict(pairs))}"


def demo_errors(errors: dict[str, tuple[float, float]]) -> str:
    rows = [
        (PROPERTIES[name].long_name, f"{a:.1f}%", f"{b:.1f}%") for name, (a, b) in errors.items()
    ]
    return table([("RMS error against the modelled earth", "Inverted", "Background"), *rows]) + "\n"
